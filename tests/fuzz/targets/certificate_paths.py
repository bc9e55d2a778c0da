"""One extension of an authority's certificate or of its leaf, signed again so that it is read."""

from contextlib import suppress
from ipaddress import ip_address, ip_network

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.x509.oid import ExtensionOID

from authority import sdjwt
from authority.veraid import VeraidError
from tests.fuzz.mutations import mutate_ber
from tests.support.sdjwt import IS_CA, NOW, Certified, distinguished, named

ERRORS = (sdjwt.InvalidChain,)
TOKENS = [b".", b"@", b"://", b"[", b"%", b"*.", b"a.example", b"\x55\x1d\x20\x00"]
ISSUER = "https://a.example"
KEYS = [Ed25519PrivateKey.from_private_bytes(bytes([n]) * 32) for n in range(3)]
ROOT = Certified("root", IS_CA, key=KEYS[0], now=NOW)
STATE = x509.DirectoryName(distinguished("O=State"))
POLICIES = x509.CertificatePolicies([x509.PolicyInformation(x509.ObjectIdentifier("1.2.1"), None)])
SUBTREES = [
    x509.DNSName("a.example"),
    x509.UniformResourceIdentifier("a.example"),
    x509.RFC822Name("a.example"),
    x509.IPAddress(ip_network("192.0.2.0/24")),
    STATE,
]
OF_AUTHORITY = [
    IS_CA,
    POLICIES,
    x509.NameConstraints(SUBTREES, [x509.DNSName("b.a.example")]),
    x509.PolicyConstraints(0, 1),
    x509.InhibitAnyPolicy(1),
    x509.UnrecognizedExtension(
        ExtensionOID.POLICY_MAPPINGS, bytes.fromhex("300a300806022a0206022a03")
    ),
]
EMAIL, ADDRESS = x509.RFC822Name("u@a.example"), x509.IPAddress(ip_address("192.0.2.7"))
EXTENSIONS = [*OF_AUTHORITY, POLICIES, named(ISSUER, "a.example", EMAIL, ADDRESS, STATE)]


def seeds():
    """The first byte picks the extension, and the rest is its value."""
    return [bytes([index]) + each.public_bytes() for index, each in enumerate(EXTENSIONS)]


def mutate(data, mutate_bytes, chance):
    with suppress(VeraidError):
        return data[:1] + mutate_ber(data[1:], mutate_bytes, chance)
    return mutate_bytes(data)


def check(data):
    extensions, index = list(EXTENSIONS), int.from_bytes(data[:1]) % len(EXTENSIONS)
    extensions[index] = x509.UnrecognizedExtension(extensions[index].oid, data[1:])
    authority = ROOT.certify("authority", *extensions[: len(OF_AUTHORITY)], key=KEYS[1])
    leaf = authority.certify("CN=leaf,O=State", *extensions[len(OF_AUTHORITY) :], key=KEYS[2])
    path = sdjwt.Chain.from_x5c(leaf.chain.x5c).verify([ROOT.certificate], NOW)
    assert path.issuer_name(ISSUER) in (ISSUER, "CN=leaf,O=State")
    assert path.issuer_name("https://b.example") == "CN=leaf,O=State"
