"""Compares the names in certificates, and applies an authority's constraints to them."""

import re
import unicodedata
from collections.abc import Sequence
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.x509.oid import NameOID

from authority.jose import quoted
from authority.sdjwt.errors import InvalidChain
from authority.sdjwt.paths.extensions import extension
from authority.text import ascii_lower

# Each name is compared with each constraint, and a tenant may have written both.
_MAX_COMPARISONS = 1024
_MAX_NORMALIZED_LENGTH = 1024  # Normalising can take quadratic time.
_MAX_HOST_LENGTH = 253
# A final dot or an escape would let a name slip past an excluded subtree, so neither is a host.
_HOST = re.compile(r"(\*\.)?([a-z0-9_-]{1,63}\.)*(?![0-9]+\Z)[a-z0-9_-]{1,63}")

ComparableName = tuple[frozenset[tuple[x509.ObjectIdentifier, str | bytes]], ...]


def comparable(name: x509.Name) -> ComparableName:
    """Neither case, spacing nor the type of string makes two names differ (RFC 5280, 7.1)."""
    return tuple(frozenset((each.oid, _folded(each.value)) for each in rdn) for rdn in name.rdns)


def is_self_issued(certificate: x509.Certificate) -> bool:
    return comparable(certificate.subject) == comparable(certificate.issuer)


def names_of(certificate: x509.Certificate) -> list[x509.GeneralName]:
    """Every name that constraints apply to (RFC 5280, 4.2.1.10)."""
    subject = certificate.subject
    names: list[x509.GeneralName] = [x509.DirectoryName(subject)] if subject else []
    if alternatives := extension(certificate, x509.SubjectAlternativeName):
        return [*names, *alternatives]
    try:
        addresses = subject.get_attributes_for_oid(NameOID.EMAIL_ADDRESS)
        return names + [x509.RFC822Name(str(each.value)) for each in addresses]
    except ValueError:
        raise InvalidChain("a certificate's subject has a malformed email address") from None


def check_constraints(constraints: x509.NameConstraints, names: Sequence[x509.GeneralName]) -> None:
    """A constraint applies to the names of its own form, and to no others."""
    permitted = list(map(_subtree, constraints.permitted_subtrees or ()))
    excluded = list(map(_subtree, constraints.excluded_subtrees or ()))
    if len(names) * (len(permitted) + len(excluded)) > _MAX_COMPARISONS:
        raise InvalidChain("the chain has too many names and name constraints to compare")
    for name in names:
        try:
            inside, outside = _matches(name, permitted), _matches(name, excluded)
        except ValueError:
            raise InvalidChain(
                f"{_shown(name)} cannot be compared with an authority's name constraints"
            ) from None
        if (inside and not any(inside)) or any(outside):
            raise InvalidChain(f"an authority's name constraints do not allow {_shown(name)}")


def _subtree(name: x509.GeneralName) -> tuple[object, Any]:
    is_directory = isinstance(name, x509.DirectoryName)
    return _form(name), comparable(name.value) if is_directory else name.value


def _matches(name: x509.GeneralName, subtrees: Sequence[tuple[object, Any]]) -> list[bool]:
    """For each subtree of the name's form, whether it holds the name. It may raise `ValueError`."""
    bases = [base for form, base in subtrees if form == _form(name)]
    if not bases:
        return []
    match name:
        case x509.DirectoryName():
            parts = comparable(name.value)
            return [parts[: len(base)] == base for base in bases]
        case x509.DNSName():
            host = _host(name.value)
            return [
                not base or _is_at(host, base) or _is_at(host, f".{base.removeprefix('.')}")
                for base in bases
            ]
        case x509.UniformResourceIdentifier():
            if "\\" in name.value:  # Browsers end the host there, and `urlsplit` does not.
                raise ValueError
            host = _host(urlsplit(name.value).hostname or "")
            return [_is_at(host, base) for base in bases]
        case x509.RFC822Name():
            user, _, host = name.value.rpartition("@")
            mailboxes = (base.rpartition("@") for base in bases)
            return [_is_at(_host(host), at) and only in ("", user) for only, _, at in mailboxes]
        case x509.IPAddress():
            address = ip_address(str(name.value))
            return [address in network for network in bases]
    raise ValueError("RFC 5280 gives this form of name no rule")


def _form(name: x509.GeneralName) -> object:
    return name.type_id if isinstance(name, x509.OtherName) else type(name)


def _host(text: str) -> str:
    if len(text) > _MAX_HOST_LENGTH or not _HOST.fullmatch(host := ascii_lower(text)):
        raise ValueError
    return host


def _is_at(host: str, base: str) -> bool:
    """A base that starts with a dot stands for every host below it."""
    if base.startswith("."):
        return host.endswith(f".{_host(base[1:])}")
    return host == _host(base)


def _folded(value: str | bytes) -> str | bytes:
    if isinstance(value, bytes):
        return value
    text = " ".join("".join(c for c in value if unicodedata.category(c) != "Cf").split())
    if len(text) > _MAX_NORMALIZED_LENGTH:
        return text
    return unicodedata.normalize("NFKC", text).casefold()


def _shown(name: x509.GeneralName) -> str:
    value = name.value
    if isinstance(value, x509.Name):
        return f"the name {quoted(value.rfc4514_string())}"
    return f"the name {quoted(value)}" if isinstance(value, str) else "one of the names"
