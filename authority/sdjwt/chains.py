"""X.509 chains, as an `x5c` header carries them: leaf first, and without the root."""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding

from authority.jose import JoseError, PublicKey, quoted, to_base64url
from authority.key_loading import certified_key
from authority.sdjwt.errors import InvalidChain
from authority.sdjwt.paths.extensions import extension
from authority.sdjwt.paths.names import check_constraints, is_self_issued
from authority.sdjwt.paths.validation import check_authority, check_signer, find_path
from authority.text import ascii_lower, lossy_text

MAX_CHAIN_LENGTH = 5

_MALFORMED = (
    ValueError,
    TypeError,
    KeyError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)
_CERTIFIABLE = re.compile(r"(?!did:)[a-z][a-z0-9+.-]*:[!-\[\]-~]{1,2048}", re.IGNORECASE | re.ASCII)
_PEM = re.compile("-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")


def read_certificates(pem: str | bytes) -> list[x509.Certificate]:
    """Every certificate in the text, whatever its encoding, indentation and line ends."""
    text = lossy_text(pem)
    bodies = _PEM.findall(text)
    if not bodies or len(bodies) != text.count("-----BEGIN CERTIFICATE"):
        raise InvalidChain("Expected whole PEM certificates, from -----BEGIN CERTIFICATE----- on")
    return [_load("".join(body.split()), number) for number, body in enumerate(bodies, 1)]


def write_certificates(certificates: Sequence[x509.Certificate]) -> str:
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in certificates)


def check_root(certificate: x509.Certificate, *, root_may_sign: bool = False) -> None:
    """Refuse to trust a certificate under which `Chain.verify` could never pass."""
    constraints = extension(certificate, x509.BasicConstraints)
    usage = extension(certificate, x509.KeyUsage)
    is_authority = constraints is not None and constraints.ca
    certifies = is_authority and (usage is None or usage.key_cert_sign)
    only_signs = root_may_sign and not certifies and is_self_issued(certificate)
    if not is_authority and not only_signs:
        raise InvalidChain("The certificate is not a certificate authority's: give the root")
    try:
        if only_signs:
            check_signer(certificate)
            Chain((certificate,)).public_key.require_sound()
        else:
            check_authority(certificate)
    except JoseError as error:
        raise InvalidChain(f"No chain could lead to this root: {error}") from None


@dataclass(frozen=True)
class Chain:
    """A chain is trusted only once `verify` has passed."""

    certificates: tuple[x509.Certificate, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.certificates) <= MAX_CHAIN_LENGTH:
            raise InvalidChain(f"A chain has 1 to {MAX_CHAIN_LENGTH} certificates")

    @classmethod
    def from_x5c(cls, x5c: object) -> Self:
        if not isinstance(x5c, list) or not 1 <= len(x5c) <= MAX_CHAIN_LENGTH:
            raise InvalidChain(f'The "x5c" header must list 1 to {MAX_CHAIN_LENGTH} certificates')
        return cls(tuple(_load(text, number) for number, text in enumerate(x5c, 1)))

    @property
    def leaf(self) -> x509.Certificate:
        return self.certificates[0]

    @property
    def subject(self) -> str:
        """The leaf's subject (RFC 4514), with escapes for characters that could disguise it."""
        return "".join(
            each if each.isprintable() else "".join(f"\\{byte:02X}" for byte in each.encode())
            for each in self.leaf.subject.rfc4514_string()
        )

    @property
    def public_key(self) -> PublicKey:
        return PublicKey(self.leaf.public_key(), any_kind=True)

    @property
    def x5c(self) -> list[str]:
        return [base64.b64encode(c.public_bytes(Encoding.DER)).decode() for c in self.certificates]

    @property
    def x509_hash(self) -> str:
        """What follows `x509_hash:` in a verifier's client id."""
        return to_base64url(hashlib.sha256(self.leaf.public_bytes(Encoding.DER)).digest())

    @property
    def authority_key_ids(self) -> frozenset[str]:
        """The ids of the issuers' keys in base64url, as DCQL's `aki` names them."""
        found = (extension(each, x509.AuthorityKeyIdentifier) for each in self.certificates)
        return frozenset(
            to_base64url(each.key_identifier) for each in found if each and each.key_identifier
        )

    def verify(
        self, roots: Sequence[x509.Certificate], now: datetime, *, root_may_sign: bool = False
    ) -> "Path":
        """With `root_may_sign`, the leaf may be one of the roots, as a self-signed issuer's is."""
        root, *below = find_path(self.leaf, self.certificates[1:], roots, now, root_may_sign)
        return Path(Chain(tuple(reversed(below)) or (root,)), root)

    def names(self, issuer: str) -> bool:
        """Whether the leaf has this URI, or the DNS name of a host whose root this is.

        A DNS name stands for no path on its host, since paths may be other tenants'.
        """
        hosts = {ascii_lower(host) for host in _alternative_names(self.leaf, x509.DNSName)}
        uris = _alternative_names(self.leaf, x509.UniformResourceIdentifier)
        return issuer in uris or _bare_host(issuer) in hosts

    def check_name(self, issuer: str) -> None:
        if not self.names(issuer):
            raise InvalidChain(f"The signing certificate does not name the issuer {quoted(issuer)}")


@dataclass(frozen=True)
class Path:
    """The certificates that were validated, without any others that came with them."""

    chain: Chain
    root: x509.Certificate

    def issuer_name(self, claimed: str | None) -> str:
        """`claimed` if the path proves it, and otherwise the leaf's subject (SD-JWT VC, 3.5)."""
        if claimed and self._proves(claimed):
            return claimed
        leaf = self.chain.leaf
        if leaf.subject:
            return self.chain.subject
        # A certificate with an empty subject has its name in the extension (RFC 5280, 4.1.2.6).
        uris = _alternative_names(leaf, x509.UniformResourceIdentifier)
        hosts = _alternative_names(leaf, x509.DNSName)
        for name in [*uris, *(f"https://{host}" for host in hosts)][:1]:
            if self._proves(name):
                return name
        raise InvalidChain(
            "The signing certificate has no subject, and no other name for an issuer"
        )

    def _proves(self, issuer: str) -> bool:
        """Only a DID's document proves a DID, and text that is no URI could pass for a subject.

        A URL can be certified as a URI or by its host, so it must pass the constraints on both.
        """
        if not _CERTIFIABLE.fullmatch(issuer) or not self.chain.names(issuer):
            return False
        try:
            names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(issuer)]
            url = urlsplit(issuer)
            if url.hostname:
                names.append(x509.DNSName(url.hostname))
            elif url.scheme in ("http", "https"):
                return False  # Browsers would find a host, such as in `https:a.example`.
            for authority in *self.chain.certificates[1:], self.root:
                if constraints := extension(authority, x509.NameConstraints):
                    check_constraints(constraints, names)
        except ValueError:
            return False
        return True


def _load(text: object, number: int) -> x509.Certificate:
    try:
        if not isinstance(text, str):
            raise TypeError
        certificate = x509.load_der_x509_certificate(base64.b64decode(text, validate=True))
        # These are parsed on first use, so a malformed one would otherwise raise later.
        _ = certificate.extensions, certificate.subject, certificate.issuer
        _ = certified_key(certificate), certificate.not_valid_before_utc
        _ = certificate.not_valid_after_utc
    except _MALFORMED:
        raise InvalidChain(f"Certificate {number} is not X.509 in base64") from None
    return certificate


def _alternative_names(
    certificate: x509.Certificate, form: type[x509.DNSName | x509.UniformResourceIdentifier]
) -> list[str]:
    names = extension(certificate, x509.SubjectAlternativeName)
    return names.get_values_for_type(form) if names else []


def _bare_host(url: str) -> str | None:
    try:
        parts = urlsplit(url)
    except ValueError:
        return None
    is_bare = url in (f"https://{parts.netloc}", f"https://{parts.netloc}/")
    return ascii_lower(re.sub(r":[0-9]{1,5}\Z", "", parts.netloc)) if is_bare else None
