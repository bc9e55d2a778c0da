"""Showing what was signed, which may be long or binary."""

import base64
import hashlib

_MAX_SHOWN_BYTES = 1024


def summary(plaintext: bytes) -> str:
    if 0 < len(plaintext) <= _MAX_SHOWN_BYTES:
        try:
            return f'"{plaintext.decode()}"'
        except UnicodeDecodeError:
            pass
    return f"{len(plaintext)} bytes with SHA-256 {hashlib.sha256(plaintext).hexdigest()}"


def for_json(plaintext: bytes | None) -> str | None:
    return None if plaintext is None else base64.b64encode(plaintext).decode()
