"""Certificate policies. We ask for none, so they matter only where an authority demands one."""

from collections.abc import Sequence

from cryptography import x509
from cryptography.hazmat import asn1
from cryptography.x509.oid import CertificatePoliciesOID, ExtensionOID

from authority.sdjwt.errors import InvalidChain
from authority.sdjwt.paths.extensions import extension
from authority.sdjwt.paths.names import is_self_issued

_ANY = CertificatePoliciesOID.ANY_POLICY


@asn1.sequence
class _Mapping:
    issuer_policy: x509.ObjectIdentifier
    subject_policy: x509.ObjectIdentifier


def check_policies(path: Sequence[x509.Certificate]) -> None:
    """Follow RFC 5280, sections 6.1.3 (d) to (f), 6.1.4 and 6.1.5, from the root down.

    Only the deepest level of the RFC's tree decides the outcome, so `valid` holds just that. Each
    counter says how many more certificates may pass before its rule applies.
    """
    root, leaf = path[0], path[-1]
    valid = {_ANY}
    until_required = until_no_mapping = until_no_any = len(path)
    for certificate in path:
        is_counted = certificate is leaf or not is_self_issued(certificate)
        if certificate is not root:
            valid = _narrowed(valid, certificate, allows_any=until_no_any > 0 or not is_counted)
            if certificate is not leaf:
                valid = _mapped(valid, certificate, is_allowed=until_no_mapping > 0)
            until_required -= is_counted
            until_no_mapping -= is_counted
            until_no_any -= is_counted
        if constraints := extension(certificate, x509.PolicyConstraints):
            until_required = _lowered(until_required, constraints.require_explicit_policy)
            until_no_mapping = _lowered(until_no_mapping, constraints.inhibit_policy_mapping)
        if inhibit := extension(certificate, x509.InhibitAnyPolicy):
            until_no_any = min(until_no_any, inhibit.skip_certs)
    if until_required <= 0 and not valid:
        raise InvalidChain(
            "an authority requires a certificate policy that the chain does not keep"
        )


def _narrowed(
    expected: set[x509.ObjectIdentifier], certificate: x509.Certificate, allows_any: bool
) -> set[x509.ObjectIdentifier]:
    policies = extension(certificate, x509.CertificatePolicies) or ()
    asserted = {each.policy_identifier for each in policies}
    named = asserted - {_ANY} if _ANY in expected else (asserted - {_ANY}) & expected
    return named | expected if _ANY in asserted and allows_any else named


def _mapped(
    valid: set[x509.ObjectIdentifier], certificate: x509.Certificate, is_allowed: bool
) -> set[x509.ObjectIdentifier]:
    pairs = [(each.issuer_policy, each.subject_policy) for each in _mappings(certificate)]
    if any(_ANY in pair for pair in pairs):
        raise InvalidChain("an authority maps a certificate policy to or from anyPolicy")
    gained = {theirs for ours, theirs in pairs if is_allowed and (ours in valid or _ANY in valid)}
    return valid - {ours for ours, _ in pairs} | gained


def _mappings(certificate: x509.Certificate) -> list[_Mapping]:
    for each in certificate.extensions:
        if each.oid == ExtensionOID.POLICY_MAPPINGS:
            try:
                return asn1.decode_der(list[_Mapping], each.value.public_bytes())
            except ValueError:
                raise InvalidChain("an authority's policy mappings are malformed") from None
    return []


def _lowered(counter: int, limit: int | None) -> int:
    return counter if limit is None else min(counter, limit)
