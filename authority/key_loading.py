"""Loading public keys that strangers wrote.

As it loads a Diffie-Hellman key, `cryptography` tests whether the modulus is prime, which can take
a minute. We have no use for such keys, so they are refused unread, as any unsupported kind is.
"""

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat import asn1
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import (
    CertificatePublicKeyTypes,
    PublicKeyTypes,
)

_DIFFIE_HELLMAN = (
    x509.ObjectIdentifier("1.2.840.113549.1.3.1"),  # PKCS #3
    x509.ObjectIdentifier("1.2.840.10046.2.1"),  # RFC 3279, section 2.3.3
)
_DIFFIE_HELLMAN_DER = tuple(map(asn1.encode_der, _DIFFIE_HELLMAN))
_REFUSAL = "Diffie-Hellman keys are not supported"


def load_der_public_key(der: bytes) -> PublicKeyTypes:
    # The loader takes strict DER, in which an OID has only this one spelling.
    if any(oid in der for oid in _DIFFIE_HELLMAN_DER):
        raise UnsupportedAlgorithm(_REFUSAL)
    return serialization.load_der_public_key(der)


def certified_key(certificate: x509.Certificate) -> CertificatePublicKeyTypes:
    if certificate.public_key_algorithm_oid in _DIFFIE_HELLMAN:
        raise UnsupportedAlgorithm(_REFUSAL)
    return certificate.public_key()
