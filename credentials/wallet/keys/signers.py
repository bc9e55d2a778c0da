"""A stored key as something that signs JWTs, and what its signatures say of their issuer."""

import functools
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from authority import jose, sdjwt
from authority.outbound import on_behalf_of
from credentials.wallet import addresses
from credentials.wallet.models import KeyPurpose, WalletKey

_MAX_CACHED_KEYS = 1024


@dataclass(frozen=True)
class WalletIssuer:
    """How an org signs now. `signer` carries the `x5c` or `kid` header."""

    key: WalletKey
    iss: str
    signer: jose.Signer
    chain: sdjwt.Chain | None

    @property
    def valid_until(self) -> datetime | None:
        """No verifier accepts a signature after its chain has expired."""
        return end_of(self.chain) if self.chain else None

    @property
    def max_message_bytes(self) -> int | None:
        return self.key.open(self.key.curve).max_message_bytes


def issuer_of(key: WalletKey, org_name: str) -> WalletIssuer:
    signer = signer_of(key)
    if key.purpose == KeyPurpose.HAIP:
        chain, x5c = _read_chain(key.certificates_pem)
        return WalletIssuer(key, addresses.issuer_url(org_name), signer.with_header(x5c=x5c), chain)
    did = did_of(org_name)
    signer = signer.with_header(kid=sdjwt.key_id(did, signer.public_key))
    return WalletIssuer(key, did, signer, None)


def signer_of(key: WalletKey, **header: Any) -> jose.Signer:
    def sign(message: bytes) -> bytes:
        with on_behalf_of(key.org_id):  # A key store that hangs holds only this org's share.
            return key.open(key.curve).sign(message)

    return jose.Signer(public_key_of(key), sign, header)


def public_key_of(key: WalletKey) -> jose.PublicKey:
    return _read_public_key(bytes(key.public_key_der))


def chain_of(key: WalletKey) -> sdjwt.Chain:
    return _read_chain(key.certificates_pem)[0]


def start_of(chain: sdjwt.Chain) -> datetime:
    return max(each.not_valid_before_utc for each in chain.certificates)


def end_of(chain: sdjwt.Chain) -> datetime:
    return min(each.not_valid_after_utc for each in chain.certificates)


def did_of(org_name: str) -> str:
    return sdjwt.did_web(addresses.issuer_url(org_name))


@functools.lru_cache(_MAX_CACHED_KEYS)
def _read_public_key(der: bytes) -> jose.PublicKey:
    return jose.PublicKey.from_der(der)


@functools.lru_cache(_MAX_CACHED_KEYS)
def _read_chain(pem: str) -> tuple[sdjwt.Chain, list[str]]:
    chain = sdjwt.Chain(tuple(sdjwt.read_certificates(pem)))
    return chain, chain.x5c
