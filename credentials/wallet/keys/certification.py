"""The certificates of the `haip` profile: those we issue, and those an outside authority does."""

from datetime import datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding
from django.utils import timezone

from authority import sdjwt
from credentials.wallet import addresses
from credentials.wallet.keys.signers import chain_of, public_key_of, signer_of
from credentials.wallet.models import WalletKey

_ROOT_LIFE = timedelta(days=3653)
# Twice the longest life of a credential, so that none outlives the certificate that it carries.
_LEAF_LIFE = timedelta(days=731)
_LEAF_RENEWAL = timedelta(days=365)
_CLOCK_SKEW = timedelta(minutes=5)
_MAX_CHAIN_LENGTH = 16 * 1024


def certify_root(root: WalletKey, org_name: str) -> None:
    """A renewal keeps the name and the key, so verifiers may hold either certificate."""
    start = _start()
    certificate = sdjwt.issue_root(signer_of(root), org_name, start, start + _ROOT_LIFE)
    root.certificates_pem = sdjwt.write_certificates([certificate])
    root.renew_at = start + _ROOT_LIFE - _LEAF_LIFE


def certify_leaf(key: WalletKey, root: WalletKey, org_name: str, issuer_url: str) -> None:
    start = _start()
    certificate = sdjwt.issue_leaf(
        signer_of(root),
        chain_of(root).leaf,
        public_key_of(key),
        name=org_name,
        issuer_url=issuer_url,
        start=start,
        end=start + _LEAF_LIFE,
    )
    key.certificates_pem = sdjwt.write_certificates([certificate])
    key.renew_at = start + _LEAF_RENEWAL


def _start() -> datetime:
    """It is on the hour, so that a credential's rounded `iat` is never earlier."""
    return (timezone.now() - _CLOCK_SKEW).replace(minute=0, second=0, microsecond=0)


def certified_urls(key: WalletKey) -> list[str]:
    names = chain_of(key).leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    return names.value.get_values_for_type(x509.UniformResourceIdentifier)


def fingerprint(key: WalletKey) -> str:
    return chain_of(key).leaf.fingerprint(SHA256()).hex()


def signing_request_pem(key: WalletKey, org_name: str) -> str:
    issuer_url = addresses.issuer_url(org_name)
    request = sdjwt.request_certificate(signer_of(key), name=org_name, issuer_url=issuer_url)
    return request.public_bytes(Encoding.PEM).decode()


def check_outside_chain(pem: str, key: WalletKey, org_name: str) -> str:
    """Return the chain without its root, or raise ValueError if a verifier would refuse it."""
    certificates = sdjwt.read_certificates(pem)
    leaf, now = certificates[0], timezone.now()
    if leaf.public_key() != public_key_of(key).raw:
        raise ValueError("The first certificate must be for the key in the current `csr`.")
    if _is_self_issued(leaf):
        raise ValueError("The first certificate is self-signed. Send an authority's certificate.")
    has_root = _is_self_issued(certificates[-1])
    chain = sdjwt.Chain(tuple(certificates[:-1] if has_root else certificates))
    chain.check_name(addresses.issuer_url(org_name))
    _check_leaf(leaf, now)
    if len(certificates) > 1:
        path = sdjwt.Chain(tuple(certificates[:-1])).verify(certificates[-1:], now)
        if list(path.chain.certificates) != certificates[:-1]:
            raise ValueError("Put each certificate before the one that issued it, and no others.")
    text = sdjwt.write_certificates(chain.certificates)
    if len(text) > _MAX_CHAIN_LENGTH:
        raise ValueError("The chain goes into every credential, so it may be at most 16 KiB.")
    return text


def _check_leaf(leaf: x509.Certificate, now: datetime) -> None:
    start, end = leaf.not_valid_before_utc, leaf.not_valid_after_utc
    if not start <= now < end:
        raise ValueError(f"The certificate is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}.")
    for extension in leaf.extensions:
        if isinstance(extension.value, x509.KeyUsage) and not extension.value.digital_signature:
            raise ValueError("The certificate lacks the key usage digitalSignature.")


def _is_self_issued(certificate: x509.Certificate) -> bool:
    return certificate.subject == certificate.issuer
