"""DATABASE_URL, read by libpq as `psql` reads it, and turned into Django's settings."""

import getpass
import os
import re
from contextlib import suppress
from typing import Any

from authority.config.environment import BadSetting

_ADVICE = (
    "must be what psql accepts, such as postgres://USER:PASSWORD@HOST/NAME, with any punctuation "
    "in the password percent-encoded; leave it unset for SQLite"
)
_SETTINGS = {
    "NAME": "dbname",
    "USER": "user",
    "PASSWORD": "password",
    "HOST": "host",
    "PORT": "port",
}
_PORTS = re.compile(r"[0-9, ]*")
# As in `options=-c+search_path%3Dx`. To libpq a + is no space, and PostgreSQL refuses that.
_PLUS_FOR_SPACE = re.compile(r"(^|\s)-c\+|\+-(c|-)")
# A database that has vanished must give a quick 503, not a thread that hangs.
_TIMEOUTS = {"connect_timeout": 3, "tcp_user_timeout": 5000, "keepalives_idle": 10}
_NOT_FOR_LIBPQ = {"assume_role", "isolation_level", "prepare_threshold", "server_side_binding"}


def postgresql_settings(url: str) -> dict[str, Any]:
    # The parsers' errors are dropped, since they quote the URL and its password.
    options = _read_as_libpq(url)
    if options is None and (options := _read_as_release_1(url)) is None:
        raise BadSetting("DATABASE_URL", _ADVICE)
    if "," in f"{options.get('host')}{options.get('hostaddr')}":
        options.setdefault("target_session_attrs", "read-write")  # Or a standby might be chosen.
    if service := os.environ.get("PGSERVICE"):
        options.setdefault("service", service)
    if not options.get("dbname") and not options.get("service"):
        options["dbname"] = _default_name(options)
    return {
        "ENGINE": "django.db.backends.postgresql",
        **{name: options.pop(keyword, "") for name, keyword in _SETTINGS.items()},
        "OPTIONS": {**_TIMEOUTS, **options},
        "DISABLE_SERVER_SIDE_CURSORS": True,  # They need a session, which a pooler does not keep.
    }


def _read_as_libpq(url: str) -> dict[str, Any] | None:
    from psycopg import Error
    from psycopg.conninfo import conninfo_to_dict

    with suppress(Error, ValueError):
        options: dict[str, Any] = conninfo_to_dict(url)
        # These parse but cannot connect. A bare @ in a password ends up in the host, and in logs.
        host, name = options.get("host", ""), options.get("dbname", "")
        is_misread = ("@" in host and not host.startswith(("@", "/"))) or name.startswith("/")
        is_misread |= bool(_PLUS_FOR_SPACE.search(options.get("options", "")))
        if _PORTS.fullmatch(options.get("port", "")) and not is_misread:
            return options
    return None


def _read_as_release_1(url: str) -> dict[str, Any] | None:
    """Release 1.0.0 also took a bare @ or % in a password, + for a space, and Django's options."""
    import environ
    from psycopg.pq import Conninfo

    if not url.startswith(("postgres://", "postgresql://")):
        return None
    known = {option.keyword.decode() for option in Conninfo.get_defaults()} | _NOT_FOR_LIBPQ
    with suppress(ValueError):
        settings = environ.Env.db_url_config(url)
        options = settings.get("OPTIONS", {})
        if settings.get("NAME") and options.keys() <= known:
            return {keyword: settings[name] for name, keyword in _SETTINGS.items()} | dict(options)
    return None


def _default_name(options: dict[str, Any]) -> str:
    """Django needs the name that libpq would choose."""
    names = os.environ.get("PGDATABASE"), options.get("user"), os.environ.get("PGUSER")
    with suppress(KeyError, OSError):
        return next(filter(None, names), None) or getpass.getuser()
    raise BadSetting("DATABASE_URL", "must name a database or a user")
