"""Checking a type's display: how wallets draw its card, in each language."""

import base64
import re
import struct
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

from authority.api.problems import checking, field_problem
from authority.jose import quoted

Entry = dict[str, Any]

MAX_LANGUAGES = 40
MAX_LOGO_BYTES = 32 * 1024
MAX_NAME_LENGTH = 200
LOGO_PREFIX = "data:image/png;base64,"

_MAX_DESCRIPTION_LENGTH = 500
# A small file can hold a picture that is too large for a phone to unpack.
_MAX_LOGO_PIXELS = 2048
_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_COLOUR = re.compile(r"#?([0-9A-Fa-f]{3}|[0-9A-Fa-f]{6})")
_LOCALE = re.compile(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8}){0,5}")


def check_display(entries: Sequence[Mapping[str, Any]], claims: Collection[str]) -> list[Entry]:
    """Return the entries as they are stored. A problem names its field, as `display.0.logo`."""
    if len(entries) > MAX_LANGUAGES:
        raise field_problem("display", f"Give at most {MAX_LANGUAGES} languages.")
    checks: Mapping[str, Callable[[Any], object]] = {
        "locale": check_locale,
        "name": check_text,
        "description": partial(check_text, max_length=_MAX_DESCRIPTION_LENGTH),
        "backgroundColor": _check_colour,
        "textColor": _check_colour,
        "logo": _check_logo,
        "claims": partial(_check_labels, claims=claims),
    }
    by_locale: dict[str, Entry] = {}
    for number, given in enumerate(entries):
        entry: Entry = {}
        for name, check in checks.items():
            if given.get(name) or name in ("locale", "name"):
                with checking(f"display.{number}.{name}"):
                    entry[name] = check(given.get(name) or "")
        if entry["locale"] in by_locale:
            raise field_problem(
                f"display.{number}.locale", "The display has this language already."
            )
        by_locale[entry["locale"]] = entry
    return list(by_locale.values())


def check_locale(text: str) -> str:
    """Return the tag in its usual case (RFC 5646, section 2.1.1), which some wallets compare."""
    if not _LOCALE.fullmatch(text := text.strip()):
        raise ValueError("Give a language tag, such as en or pt-BR.")
    language, *rest = re.split("[-_]", text.lower())
    cased = [s.upper() if len(s) == 2 else s.capitalize() if len(s) == 4 else s for s in rest]
    return "-".join([language, *cased])


def check_text(text: str, max_length: int = MAX_NAME_LENGTH) -> str:
    text = " ".join(text.split())
    # Joiners are part of how some scripts and emoji are written.
    visible = text.replace("\u200c", "").replace("\u200d", "")
    if not visible or len(text) > max_length or not visible.isprintable():
        raise ValueError(f"Use 1 to {max_length} printable characters.")
    return text


def logo_uri(png: bytes) -> str:
    return LOGO_PREFIX + base64.b64encode(png).decode()


def _check_colour(text: str) -> str:
    if not (match := _COLOUR.fullmatch(text.strip())):
        raise ValueError("Give a colour in hexadecimal, such as #1b6088.")
    digits = match[1]
    return "#" + (digits if len(digits) == 6 else "".join(each * 2 for each in digits))


def _check_logo(uri: str) -> str:
    """A logo at a URL would tell its host who looks at the card, so it must be in the URI."""
    uri = "".join(uri.split())
    prefix, encoded = uri[: len(LOGO_PREFIX)], uri[len(LOGO_PREFIX) :].rstrip("=")
    if prefix.lower() != LOGO_PREFIX:
        raise ValueError(f"Give a PNG as a data URI, which starts with {LOGO_PREFIX}")
    try:
        png = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        raise ValueError("What follows the comma is not base64.") from None
    if len(png) > MAX_LOGO_BYTES:
        raise ValueError(f"Use a PNG of at most {MAX_LOGO_BYTES // 1024} KiB.")
    if not png.startswith(_PNG_START):
        raise ValueError("This is not a PNG. Save the picture as one.")
    if b"\0\0\0\0IEND" not in png[len(_PNG_START) + 8 :]:
        raise ValueError("The PNG is cut short.")
    if not all(0 < n <= _MAX_LOGO_PIXELS for n in struct.unpack_from(">II", png, len(_PNG_START))):
        raise ValueError(f"Use a PNG of at most {_MAX_LOGO_PIXELS} pixels each way.")
    return logo_uri(png)


def _check_labels(labels: Mapping[str, object], claims: Collection[str]) -> dict[str, str]:
    checked = {}
    for claim, label in labels.items():
        if claim not in claims:
            raise ValueError(f"The schema has no top-level claim {quoted(claim)}.")
        try:
            checked[claim] = check_text(label if isinstance(label, str) else "")
        except ValueError as error:
            raise ValueError(f"The label of {quoted(claim)}: {error}") from None
    return checked
