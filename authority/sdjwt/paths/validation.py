"""Finds a path from a trusted root to a signing certificate, and checks each step of it."""

import functools
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, padding, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, ExtensionOID

from authority.jose import is_sound_rsa, quoted
from authority.sdjwt.errors import InvalidChain
from authority.sdjwt.paths.extensions import extension
from authority.sdjwt.paths.names import check_constraints, comparable, is_self_issued, names_of
from authority.sdjwt.paths.policies import check_policies

_MAX_PATHS = 4  # Certificates that all certify each other would otherwise make dozens.
_MIN_CURVE_BITS = 256
_MIN_DIGEST_BYTES = 32
_UNDERSTOOD = {
    ExtensionOID.AUTHORITY_KEY_IDENTIFIER,
    ExtensionOID.BASIC_CONSTRAINTS,
    ExtensionOID.CERTIFICATE_POLICIES,
    ExtensionOID.EXTENDED_KEY_USAGE,
    ExtensionOID.INHIBIT_ANY_POLICY,
    ExtensionOID.ISSUER_ALTERNATIVE_NAME,
    ExtensionOID.KEY_USAGE,
    ExtensionOID.NAME_CONSTRAINTS,
    ExtensionOID.POLICY_CONSTRAINTS,
    ExtensionOID.POLICY_MAPPINGS,
    ExtensionOID.SUBJECT_ALTERNATIVE_NAME,
    ExtensionOID.SUBJECT_KEY_IDENTIFIER,
}
# No extended key usage is defined for SD-JWT VCs, so issuers borrow many. These name other roles,
# and one authority may certify verifiers and issuers alike.
_OTHER_ROLES = {
    ExtendedKeyUsageOID.CODE_SIGNING,
    ExtendedKeyUsageOID.OCSP_SIGNING,
    ExtendedKeyUsageOID.TIME_STAMPING,
    x509.ObjectIdentifier("1.0.18013.5.1.6"),  # A reader of mobile driving licences
    x509.ObjectIdentifier("1.0.23220.4.1.6"),  # A reader of any mobile document
}

Certificates = tuple[x509.Certificate, ...]


def find_path(
    leaf: x509.Certificate,
    others: Sequence[x509.Certificate],
    roots: Sequence[x509.Certificate],
    now: datetime,
    root_may_sign: bool,
) -> Certificates:
    """Return a valid path, root first. The others may come in any order, and need not be used."""
    paths = list(islice(_signed_paths(leaf, others, roots), _MAX_PATHS))
    if root_may_sign:
        # The leaf may be an earlier copy of a renewed root, so only the trusted copy is read.
        paths += [(root,) for root in roots if _identity(root) == _identity(leaf)]
    elif leaf in roots:
        raise InvalidChain("The signing certificate is itself a root")
    faults: list[InvalidChain] = []
    for path in paths:
        try:
            _check_path(path, now)
        except InvalidChain as fault:
            faults.append(fault)
        else:
            return path
    detail = f": {faults[0]}" if faults else ""
    raise InvalidChain(f"The certificate chain leads to no trusted root{detail}")


def check_authority(certificate: x509.Certificate) -> None:
    """Refuse a certificate that could never vouch for another."""
    constraints = extension(certificate, x509.BasicConstraints)
    if constraints is None or not constraints.ca:
        raise InvalidChain(f"{_named(certificate)} is not a certificate authority's")
    usage = extension(certificate, x509.KeyUsage)
    if usage and not usage.key_cert_sign:
        raise InvalidChain(f"{_named(certificate)} may not sign certificates")
    if not _is_sound(certificate.public_key()):
        raise InvalidChain(f"{_named(certificate)} has a key that is weak or of an unknown kind")
    _check_extensions(certificate)


def check_signer(leaf: x509.Certificate) -> None:
    _check_extensions(leaf)
    usage = extension(leaf, x509.KeyUsage)
    # A seal's certificate may have nonRepudiation alone, which also allows signatures (4.2.1.3).
    if usage and not usage.digital_signature and not usage.content_commitment:
        raise InvalidChain("the signing certificate lacks the usage digitalSignature")
    purposes = extension(leaf, x509.ExtendedKeyUsage)
    if purposes is not None and _OTHER_ROLES.issuperset(purposes):
        raise InvalidChain("the signing certificate's extended key usage is for another role")


def _identity(certificate: x509.Certificate) -> tuple[x509.Name, object]:
    return certificate.subject, certificate.public_key()


def _signed_paths(
    leaf: x509.Certificate, others: Sequence[x509.Certificate], roots: Sequence[x509.Certificate]
) -> Iterator[Certificates]:
    """The search starts at the roots, so no key is used that a trusted one has not certified."""
    issuer_of = {each: comparable(each.issuer) for each in (leaf, *others) if each not in roots}

    @functools.cache
    def issued_by(parent: x509.Certificate) -> list[x509.Certificate]:
        name = comparable(parent.subject)
        return [each for each in issuer_of if issuer_of[each] == name and _signed(parent, each)]

    paths: list[Certificates] = [(root,) for root in roots]
    for path in paths:  # The list grows as it is read, so shorter paths come first.
        for child in issued_by(path[-1]):
            if child == leaf:
                yield (*path, child)
            elif child not in path:
                paths.append((*path, child))


def _check_path(path: Certificates, now: datetime) -> None:
    """The root's own lifetime and constraints count too, as RFC 5937 allows."""
    *authorities, leaf = path
    for each in path:
        start, end = each.not_valid_before_utc, each.not_valid_after_utc
        if not start <= now <= end:
            raise InvalidChain(
                f"{_named(each)} is valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
            )
    for each in path[1:]:
        digest = each.signature_hash_algorithm
        if digest and digest.digest_size < _MIN_DIGEST_BYTES:
            raise InvalidChain(f"{_named(each)} is signed with the weak digest {digest.name}")
    for depth, authority in enumerate(authorities, 1):
        check_authority(authority)
        # An authority's certificate for its own next key counts against none of these limits.
        below = [each for each in authorities[depth:] if not is_self_issued(each)]
        basic = extension(authority, x509.BasicConstraints)
        if basic and basic.path_length is not None and len(below) > basic.path_length:
            raise InvalidChain(f"{_named(authority)} allows fewer authorities below it")
        if constraints := extension(authority, x509.NameConstraints):
            check_constraints(constraints, [n for each in (*below, leaf) for n in names_of(each)])
    check_policies(path)
    check_signer(leaf)


def _check_extensions(certificate: x509.Certificate) -> None:
    for each in certificate.extensions:
        if each.critical and each.oid not in _UNDERSTOOD:
            raise InvalidChain(
                f"{_named(certificate)} has the critical extension {each.oid.dotted_string}, "
                "which is not supported"
            )


def _is_sound(key: object) -> bool:
    if isinstance(key, ec.EllipticCurvePublicKey):
        return key.key_size >= _MIN_CURVE_BITS
    return isinstance(key, ed25519.Ed25519PublicKey | ed448.Ed448PublicKey) or is_sound_rsa(key)


def _signed(parent: x509.Certificate, child: x509.Certificate) -> bool:
    """`verify_directly_issued_by` would also want the two names to be equal byte for byte."""
    key, signed = parent.public_key(), (child.signature, child.tbs_certificate_bytes)
    try:
        scheme, digest = child.signature_algorithm_parameters, child.signature_hash_algorithm
        match key, scheme:
            case ec.EllipticCurvePublicKey() as key, ec.ECDSA() as scheme:
                key.verify(*signed, scheme)
            case rsa.RSAPublicKey() as key, (padding.PKCS1v15() | padding.PSS()) as scheme if (
                digest and is_sound_rsa(key)
            ):
                key.verify(*signed, scheme, digest)
            case (ed25519.Ed25519PublicKey() | ed448.Ed448PublicKey()) as key, None:
                key.verify(*signed)
            case _:
                return False
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
        return False
    return True


def _named(certificate: x509.Certificate) -> str:
    return f"the certificate {quoted(certificate.subject.rfc4514_string())}"
