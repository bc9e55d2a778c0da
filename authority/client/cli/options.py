"""The options and value types that commands share."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

import click

from authority.veraid import KEY_SIZES, KLIENTO_SERVICE_OID, InvalidValue, normalize_service_oid
from authority.veraid.asn1.oids import SERVICES_BY_NAME

T = TypeVar("T")
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Pairs = tuple[tuple[str, str], ...]

_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def service(text: str) -> str:
    return SERVICES_BY_NAME.get(text.strip().lower()) or normalize_service_oid(text)


def duration(text: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,9}) ?([smhd]?)", text.strip().lower())):
        raise ValueError("Give seconds, or a whole number with a unit: 90, 5m, 12h, 7d.")
    return int(match[1]) * _UNIT_SECONDS[match[2]]


def instant(text: str) -> datetime:
    """In UTC unless it says otherwise, as on the server."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("Give an RFC 3339 time, such as 2030-01-31T12:00:00Z.") from None


def time_ago(text: str) -> str:
    return _instant_or_offset(text, direction=-1).isoformat()


def time_ahead(text: str) -> str:
    return _instant_or_offset(text, direction=1).isoformat()


def _instant_or_offset(text: str, direction: int) -> datetime:
    if not text.strip().lower().endswith(("s", "m", "h", "d")):
        return instant(text)
    try:
        return datetime.now(UTC) + direction * timedelta(seconds=duration(text))
    except OverflowError:
        raise ValueError("That is too far from now.") from None


def pair(text: str) -> tuple[str, str]:
    name, separator, value = text.partition("=")
    if not separator or not name.strip():
        raise ValueError("Give NAME=VALUE.")
    return name.strip(), value


def unique(pairs: Sequence[tuple[str, T]]) -> dict[str, T]:
    """A name that is given twice is refused, since one of its values would be lost."""
    values: dict[str, T] = {}
    for name, value in pairs:
        if name in values:
            raise InvalidValue(f"`{name}` is given twice.")
        values[name] = value
    return values


def pairs_option(flag: str, name: str, description: str) -> Decorator:
    return click.option(
        flag, name, type=pair, multiple=True, metavar="NAME=VALUE", help=description
    )


def service_option(*, required: bool = True) -> Decorator:
    description = "The service's OID, or `kliento`, `attestation` or `test`."
    return click.option(
        "--service", "service_oid", type=service, metavar="OID", required=required, help=description
    )


def service_or_kliento(
    service_oid: str | None, audience: str | None, flag: str = "--audience"
) -> str:
    """An audience implies the Kliento service."""
    if audience is None and service_oid is None:
        raise InvalidValue(f"Name the service with --service OID, or for Kliento give {flag}.")
    if audience is not None and service_oid not in (None, KLIENTO_SERVICE_OID):
        raise InvalidValue(f"{flag} is for the Kliento service alone: leave out --service.")
    return service_oid or KLIENTO_SERVICE_OID


def bundle_output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    output = click.option("-o", "--output", metavar="FILE", default="-", help="Write it here.")
    as_base64 = click.option("--base64", "as_base64", is_flag=True, help="Write base64, not DER.")
    return output(as_base64(command))


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
key_size_option = click.option("--key-size", type=click.Choice(KEY_SIZES), help="In bits.")
allow_http_option = click.option(
    "--allow-http",
    is_flag=True,
    envvar="VERAID_ALLOW_HTTP",
    show_envvar=True,
    help="Send the credential over plain HTTP, even beyond this machine.",
)
