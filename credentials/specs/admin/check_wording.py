"""The values of a token's checks in words, where the API gives JSON and Unix times."""

from contextlib import suppress
from datetime import UTC, datetime

from django.utils.html import format_html, format_html_join

from authority.admin.pages import as_json
from authority.oidc import Check
from authority.text import storable

_TIME_LIMITS = {"after": "after", "notAfter": "no later than", "notBefore": "no earlier than"}


def describe(check: Check) -> dict[str, object]:
    expected, actual = _expected_and_actual(check)
    detail = storable(check.detail, 2000)
    return {**vars(check), "expected": expected, "actual": actual, "detail": detail}


def _expected_and_actual(check: Check) -> tuple[str, str]:
    expected, actual = check.expected, check.actual
    if check.name == "format":
        return str(expected), "a signed JWT" if check.ok else "something else"
    if isinstance(expected, dict) and len(expected) == 1:
        [(key, value)] = expected.items()
        if key in _TIME_LIMITS:
            return format_html("{} {}", _TIME_LIMITS[key], _time(value)), _time(actual)
        if key == "glob":
            return format_html("a match for {}", _value(value)), _value(actual)
        if key == "alg":
            return f"the algorithm {', '.join(value[:-1])} or {value[-1]}", _fields(actual)
    if check.name == "signature" or (check.name == "copyClaims" and check.ok):
        return str(expected), _fields(actual)
    if isinstance(expected, list):
        choices = format_html_join(" or ", "{}", ((_value(each),) for each in expected))
        return choices, _value(actual)
    if check.name.startswith("claim:") or check.name in ("issuer", "emailVerified"):
        return _value(expected), _value(actual)
    return str(expected), actual if isinstance(actual, str) else _value(actual)


def _value(value: object) -> str:
    """Text keeps its quotes, so that a stray space shows."""
    return "missing" if value is None else format_html("<code>{}</code>", as_json(value))


def _fields(header: object) -> str:
    given = header.items() if isinstance(header, dict) else ()
    pairs = [(name, _value(value)) for name, value in given if value is not None]
    return format_html_join(", ", "{} {}", pairs) or "missing"


def _time(seconds: object) -> str:
    if isinstance(seconds, int | float) and not isinstance(seconds, bool):
        with suppress(ValueError, OverflowError, OSError):
            at = datetime.fromtimestamp(seconds, UTC)
            return format_html("<time>{} UTC</time>", f"{at:%Y-%m-%d %H:%M:%S}")
    return _value(seconds)
