"""Diffie-Hellman keys are refused before `cryptography` can spend a minute on one."""

import base64
from datetime import UTC, datetime

import base58
import pytest
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from authority import jose, sdjwt, veraid
from authority.client.file_types import guess_kind
from authority.key_loading import certified_key
from authority.veraid.asn1 import ber, der
from tests.support.orgs_in_dns import signing_key

PRIME = 2**521 - 1


@pytest.fixture(params=[("1.2.840.113549.1.3.1",), ("1.2.840.10046.2.1", PRIME // 2)])
def key_der(request):
    oid, *order = request.param
    parameters = der.sequence(*map(der.integer, (PRIME, 2, *order)))
    value = der.element(der.BIT_STRING, b"\0", der.integer(5))
    return der.sequence(der.sequence(der.oid(oid), parameters), value)


def certificate_of(key_der):
    real = veraid.issue_org_certificate("example.com", signing_key("org"), now=datetime.now(UTC))
    signed, *rest = ber.parse(real.der).fields(3)
    fields = [each.encoded for each in signed.children]
    fields[6] = key_der
    return der.sequence(der.sequence(*fields), *(each.encoded for each in rest))


def test_no_reader_of_bundles_or_files_hands_one_to_the_loader(key_der, monkeypatch):
    certificate = certificate_of(key_der)
    monkeypatch.setattr(serialization, "load_der_public_key", lambda _: pytest.fail("It was read."))
    with pytest.raises(veraid.InvalidValue):
        veraid.parse_public_key(key_der)
    with pytest.raises(veraid.MalformedBundle, match="not RSA"):
        veraid.Certificate.from_der(certificate)
    assert guess_kind(key_der) != "a public key"


def test_a_certificates_key_is_refused_by_its_oid(key_der):
    with pytest.raises(UnsupportedAlgorithm, match="Diffie-Hellman"):
        certified_key(x509.load_der_x509_certificate(certificate_of(key_der)))


def test_no_reader_of_jwts_or_dids_hands_one_to_the_loader(key_der, monkeypatch):
    x5c = [base64.b64encode(certificate_of(key_der)).decode()]
    as_rsa = base58.b58encode(b"\x85\x24" + key_der).decode()
    monkeypatch.setattr("authority.jose.keys._kind_of", lambda _: pytest.fail("It was read."))

    with pytest.raises(sdjwt.InvalidChain):
        sdjwt.Chain.from_x5c(x5c)
    with pytest.raises(sdjwt.InvalidDid):
        sdjwt.key_of_did(f"did:key:z{as_rsa}", any_kind=True)
    with pytest.raises(jose.InvalidKey):
        jose.PublicKey.from_provider_jwk({"x5c": x5c})
