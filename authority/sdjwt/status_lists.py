"""Token status lists: a compressed array of bits, one place for each credential."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from authority import jose
from authority.sdjwt.errors import InvalidStatus

STATUS_LIST_TYPE = "statuslist+jwt"
STATUS_LIST_ENTRIES = 131_072
STATUS_TTL_SECONDS = 60
STATUS_LIFETIME_SECONDS = 3600
MAX_INFLATED_BYTES = 1024 * 1024

_MEANINGS = {1: "has been revoked", 2: "is suspended"}


@dataclass(frozen=True)
class StatusReference:
    uri: str
    index: int

    @property
    def claim(self) -> dict[str, Any]:
        return {"status_list": {"idx": self.index, "uri": self.uri}}


def status_reference(claims: Mapping[str, Any]) -> StatusReference | None:
    """Where a credential's status is, or None if its issuer cannot revoke it."""
    match claims:
        case {"status": {"status_list": {"idx": index, "uri": str(uri)}}} if (
            jose.is_integer(index) and index >= 0
        ):
            return StatusReference(uri, index)
        case {"status": _}:
            raise InvalidStatus('The credential\'s "status" is not a place in a status list')
    return None


@dataclass(frozen=True, repr=False)
class StatusList:
    data: bytes
    bits: int = 1

    def status(self, index: int) -> int:
        byte, shift = divmod(index * self.bits, 8)
        if not 0 <= byte < len(self.data):
            raise InvalidStatus("The status list is too short to hold the credential's place")
        return self.data[byte] >> shift & (1 << self.bits) - 1

    def check(self, index: int) -> None:
        if status := self.status(index):
            meaning = _MEANINGS.get(status, f"has the status {status}, where only 0 is valid")
            raise InvalidStatus(f"The credential {meaning}")


def sign_status_list(
    signer: jose.Signer, statuses: StatusList, *, issuer: str, uri: str, now: datetime
) -> str:
    claims = {
        "iss": issuer,
        "sub": uri,
        "iat": int(now.timestamp()),
        "exp": int(now.timestamp()) + STATUS_LIFETIME_SECONDS,
        "ttl": STATUS_TTL_SECONDS,
        "status_list": {
            "bits": statuses.bits,
            "lst": jose.to_base64url(zlib.compress(statuses.data)),
        },
    }
    return jose.sign_jwt(signer, STATUS_LIST_TYPE, claims)


def verify_status_list(
    jwt: jose.UnverifiedJwt, key: jose.PublicKey, *, uri: str, now: datetime
) -> StatusList:
    try:
        jwt.verify(key, STATUS_LIST_TYPE)
        jwt.check_lifetime(now)
    except jose.InvalidJwt as error:
        raise InvalidStatus(str(error)) from None
    if jwt.claims.get("sub") != uri:
        raise InvalidStatus('The status list\'s "sub" is not the address that the credential names')
    if "iat" not in jwt.claims:
        raise InvalidStatus('The status list has no "iat"')
    return read_statuses(jwt.claims.get("status_list"))


def read_statuses(claim: object) -> StatusList:
    match claim:
        case {"bits": bits, "lst": str(text)} if jose.is_integer(bits) and bits in (1, 2, 4, 8):
            return StatusList(_inflate(text), bits)
    raise InvalidStatus('The status list needs "lst", and "bits" of 1, 2, 4 or 8')


def _inflate(text: str) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(jose.from_base64url(text), MAX_INFLATED_BYTES + 1)
    except (ValueError, zlib.error):
        raise InvalidStatus('The status list\'s "lst" is not zlib data in base64url') from None
    if len(data) > MAX_INFLATED_BYTES:
        raise InvalidStatus("The status list inflates to more than 1 MiB")
    if not inflater.eof:
        raise InvalidStatus('The status list\'s "lst" is cut short')
    return data
