"""RFC 5280's rules on paths."""

import random
import subprocess
from ipaddress import ip_address, ip_network

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.x509 import DNSName as Dns
from cryptography.x509 import RFC822Name as Email
from cryptography.x509 import UniformResourceIdentifier as Uri
from cryptography.x509.name import _ASN1Type
from cryptography.x509.oid import ExtendedKeyUsageOID, ExtensionOID, NameOID

from authority import sdjwt
from authority.sdjwt.paths.names import comparable
from authority.veraid.asn1 import der
from tests.support.jwts import signer
from tests.support.programs import require_program
from tests.support.sdjwt import IS_CA, Certified, distinguished, named

Oid = x509.ObjectIdentifier
UNKNOWN = x509.UnrecognizedExtension(Oid("1.2.3"), b"\x05\x00")
ANY, GOLD, SILVER = "2.5.29.32.0", "1.2.1", "1.2.2"
DOCUMENT_SIGNER, READER = Oid("1.0.18013.5.1.2"), Oid("1.0.18013.5.1.6")


def usage(position):
    return x509.KeyUsage(*(index == position for index in range(9)))


SEALS, ENCIPHERS = usage(1), usage(2)


def purposes(*oids):
    return x509.ExtendedKeyUsage(oids)


def depth(most):
    return x509.BasicConstraints(ca=True, path_length=most)


def policies(*oids):
    return x509.CertificatePolicies([x509.PolicyInformation(Oid(each), None) for each in oids])


def mapping(ours, theirs):
    encoded = {ANY: "0604551d2000", GOLD: "06022a01", SILVER: "06022a02"}
    pair = der.element(0x30, bytes.fromhex(encoded[ours] + encoded[theirs]))
    return x509.UnrecognizedExtension(ExtensionOID.POLICY_MAPPINGS, der.element(0x30, pair))


def directory(text):
    return x509.DirectoryName(distinguished(text))


def chain_of(*levels):
    """Each level lists a certificate's extensions, from the root down. Text is its name."""
    parent = None
    for number, level in enumerate(levels):
        name = next((each for each in level if isinstance(each, str)), f"level {number}")
        parent = Certified(name, *(e for e in level if not isinstance(e, str)), parent=parent)
    return parent


def fault_of(leaf):
    try:
        leaf.verify()
    except sdjwt.InvalidChain as error:
        return str(error)
    return None


CA, NEEDS_POLICY = [IS_CA], x509.PolicyConstraints(0, None)
NO_MAPPING, NO_ANY = x509.PolicyConstraints(0, 0), x509.InhibitAnyPolicy(0)
ALLOWED = {
    "a leaf with no extensions": [CA, []],
    "a leaf that is an authority too": [CA, CA],
    "a seal": [CA, [SEALS]],
    "the EU's purposes": [[IS_CA, purposes(Oid("1.2.4"))], [purposes(DOCUMENT_SIGNER)]],
    "a reader that also issues": [CA, [purposes(READER, DOCUMENT_SIGNER)]],
    "a web server's certificate": [CA, [purposes(ExtendedKeyUsageOID.SERVER_AUTH)]],
    "the longest chain": [[depth(4)], CA, CA, CA, [depth(0)], []],
    "a root's next key": [["root", depth(0)], ["root", IS_CA], []],
    "policies that nobody requires": [CA, [IS_CA, policies(GOLD)], [policies(SILVER)]],
    "a required policy": [CA, [IS_CA, NEEDS_POLICY, policies(GOLD)], [policies(GOLD)]],
    "anyPolicy": [CA, [IS_CA, NEEDS_POLICY, policies(GOLD)], [policies(ANY)]],
    "a policy required later": [CA, [IS_CA, x509.PolicyConstraints(2, None)], []],
    "a renewed key under strict policies": [
        ["root", IS_CA, NEEDS_POLICY, NO_ANY],
        ["root", IS_CA, policies(ANY)],
        [policies(GOLD)],
    ],
    "a renewed key before a policy is required": [
        ["root", IS_CA, x509.PolicyConstraints(2, None)],
        ["root", IS_CA],
        [],
    ],
    "another kind of other name": [
        [IS_CA, x509.NameConstraints([x509.OtherName(Oid("1.2.3"), der.NULL)], None)],
        [named(x509.OtherName(Oid("1.2.4"), der.NULL))],
    ],
    "a subject's email address beside alternative names": [
        [IS_CA, x509.NameConstraints([Email("a.example"), Dns("a.example")], None)],
        ["1.2.840.113549.1.9.1=a@b.example", named("a.example")],
    ],
    "a mapped policy": [
        [IS_CA, NEEDS_POLICY],
        [IS_CA, policies(GOLD), mapping(GOLD, SILVER)],
        [policies(SILVER)],
    ],
}
FORBIDDEN = {
    "not a certificate authority": [
        [CA, [], []],
        [CA, [x509.BasicConstraints(ca=False, path_length=None)], []],
        [[], []],
    ],
    "may not sign certificates": [[CA, [IS_CA, ENCIPHERS], []], [[IS_CA, SEALS], []]],
    "lacks the usage": [[CA, [ENCIPHERS]]],
    "another role": [[CA, [purposes(READER)]], [CA, [purposes(ExtendedKeyUsageOID.OCSP_SIGNING)]]],
    "critical extension 1.2.3": [
        [CA, [UNKNOWN]],
        [CA, [IS_CA, UNKNOWN], []],
        [[IS_CA, UNKNOWN], []],
    ],
    "fewer authorities": [[[depth(0)], CA, []], [CA, [depth(1)], [depth(5)], CA, []]],
    "requires a certificate policy": [
        [[IS_CA, NEEDS_POLICY], []],
        [CA, [IS_CA, x509.PolicyConstraints(1, None)], []],
        [CA, [IS_CA, NEEDS_POLICY, policies(GOLD)], [policies(SILVER)]],
        [CA, [IS_CA, NEEDS_POLICY, NO_ANY, policies(GOLD)], [policies(ANY)]],
        [[IS_CA, NEEDS_POLICY], [IS_CA, policies(GOLD), mapping(GOLD, SILVER)], [policies(GOLD)]],
        [[IS_CA, NO_MAPPING], [IS_CA, policies(GOLD), mapping(GOLD, SILVER)], [policies(SILVER)]],
        [
            [IS_CA, NEEDS_POLICY],
            [IS_CA, policies("1.2.9"), mapping(GOLD, SILVER)],
            [policies(SILVER)],
        ],
        [
            [IS_CA, NEEDS_POLICY, x509.InhibitAnyPolicy(1)],
            [IS_CA, policies(GOLD)],
            [policies(ANY)],
        ],
        [
            [IS_CA, x509.PolicyConstraints(0, 1)],
            [IS_CA, policies(GOLD)],
            [IS_CA, policies(GOLD), mapping(GOLD, SILVER)],
            [policies(SILVER)],
        ],
    ],
    "to or from anyPolicy": [[CA, [IS_CA, policies(GOLD), mapping(ANY, GOLD)], []]],
    "mappings are malformed": [
        [CA, [IS_CA, x509.UnrecognizedExtension(ExtensionOID.POLICY_MAPPINGS, b"\x05\x00")], []]
    ],
    "do not allow": [
        [[IS_CA, x509.NameConstraints([directory("C=UT")], None)], ["C=XX", IS_CA], ["C=UT"]],
        [[IS_CA, x509.NameConstraints(None, [Dns("b.example")])], CA, [named("b.example")]],
        [
            [IS_CA, x509.NameConstraints([Dns("a.example")], None)],
            [IS_CA, x509.NameConstraints([Dns("b.example")], None)],
            [named("b.example")],
        ],
        [
            [IS_CA, x509.NameConstraints([Email("a.example")], None)],
            ["1.2.840.113549.1.9.1=a@b.example"],
        ],
    ],
    "too many names": [
        [[IS_CA, x509.NameConstraints([Dns("a")] * 32, None)], [named(*["a"] * 32)]]
    ],
}


@pytest.mark.parametrize("case", ALLOWED)
def test_what_the_rfc_allows_is_accepted(case):
    assert fault_of(chain_of(*ALLOWED[case])) is None


@pytest.mark.parametrize(
    ("cause", "levels"), [(cause, each) for cause, cases in FORBIDDEN.items() for each in cases]
)
def test_what_the_rfc_forbids_is_refused_with_its_cause(cause, levels):
    assert cause in fault_of(chain_of(*levels))


@pytest.mark.parametrize(
    ("base", "inside", "outside"),
    [
        (Dns("a.example"), Dns("A.example"), Dns("ba.example")),
        (Dns("A.example"), Dns("b.a.example"), Dns("example")),
        (Dns(".a.example"), Dns("b.a.example"), Dns("a.example")),
        (Uri("a.example"), Uri("https://u@A.example:8443/b"), Uri("https://b.a.example")),
        (Uri(".a.example"), Uri("https://b.a.example"), Uri("https://b.a.example@a.example")),
        (Email("a.example"), Email("u@A.example"), Email("u@b.a.example")),
        (Email(".a.example"), Email("u@b.a.example"), Email("u@a.example")),
        (Email("u@a.example"), Email("u@a.example"), Email("v@a.example")),
        (directory("O=The State"), directory("CN=a,O=the  STATE"), directory("O=The State,C=UT")),
        (directory("O=State"), directory("O=\uff33t\u00adate"), directory("OU=State")),
        (
            x509.IPAddress(ip_network("192.0.2.0/24")),
            x509.IPAddress(ip_address("192.0.2.7")),
            x509.IPAddress(ip_address("2001:db8::1")),
        ),
    ],
)
def test_a_subtree_holds_the_names_within_it(base, inside, outside):
    permits, excludes = (
        Certified("root", IS_CA, x509.NameConstraints(*trees))
        for trees in (([base], None), (None, [base]))
    )

    for root, allowed, refused in (permits, inside, outside), (excludes, outside, inside):
        assert fault_of(root.certify("", named(allowed))) is None
        assert "do not allow" in fault_of(root.certify("", named(allowed, refused)))


@pytest.mark.parametrize(
    ("base", "name"),
    [
        (Dns("a.example"), Dns("a.example.")),
        (Dns("a.example"), Dns("b." * 127 + "example")),
        (Uri("a.example"), Uri("https://a.example./")),
        (Uri("a.example"), Uri("https://%61.example")),
        (Uri("a.example"), Uri("https://a.example\\@b.example")),
        (Uri("a.example"), Uri("https://192.0.2.7")),
        (Uri("a.example"), Uri("urn:a.example")),
        (Uri("https://a.example"), Uri("https://a.example")),
        (x509.RegisteredID(Oid("1.2.3")), x509.RegisteredID(Oid("1.2.4"))),
    ],
)
def test_a_name_that_cannot_be_compared_does_not_escape_an_exclusion(base, name):
    root = Certified("root", IS_CA, x509.NameConstraints(None, [base]))

    assert "cannot be compared" in fault_of(root.certify("leaf", named(name)))
    assert fault_of(root.certify("leaf", named(Email("u@a.example")))) is None


PSS = {"rsa_padding": padding.PSS(padding.MGF1(hashes.SHA256()), 20)}


@pytest.mark.parametrize(
    ("kind", "signing"),
    [
        *((kind, {}) for kind in ("RSA", "P-384", "P-521", "Ed25519", "Ed448")),
        *((curve, {}) for curve in (ec.BrainpoolP256R1, ec.BrainpoolP384R1, ec.BrainpoolP512R1)),
        ("RSA", PSS),
        ("P-256", {"digest": hashes.SHA512()}),
    ],
)
def test_an_authority_may_have_any_sound_key(kind, signing):
    key, other_key = (
        signer(kind, name).key if isinstance(kind, str) else ec.generate_private_key(kind())
        for name in ("main", "other")
    )
    root = Certified("root", IS_CA, key=key)
    sdjwt.check_root(root.certificate)

    assert fault_of(root.certify("leaf", **signing)) is None
    forged = Certified("root", IS_CA, key=other_key).certify("leaf", **signing)
    with pytest.raises(sdjwt.InvalidChain, match=r"no trusted root$"):
        forged.chain.verify([root.certificate], root.now)


def test_weak_keys_and_digests_vouch_for_nothing():
    root = Certified("root", IS_CA)

    assert "weak digest" in fault_of(root.certify("leaf", digest=hashes.SHA224()))
    # An RSA key that is out of bounds could be costly, so it is never even used.
    for key, cause in [
        (signer("RSA-1024").key, "no trusted root"),
        (ec.generate_private_key(ec.SECP224R1()), "of an unknown kind"),
    ]:
        weak = root.certify("weak", IS_CA, key=key)
        assert fault_of(weak.certify("leaf")).endswith(cause)
        with pytest.raises(sdjwt.InvalidChain, match="weak or of an unknown kind"):
            sdjwt.check_root(weak.certificate)


def test_an_issuers_name_may_be_written_in_another_way_but_not_be_another():
    root = Certified("The Root", IS_CA)
    printable = x509.NameAttribute(NameOID.COMMON_NAME, " the  ROOT", _ASN1Type.PrintableString)

    assert fault_of(root.certify("leaf", issuer=x509.Name([printable]))) is None
    assert "no trusted root" in fault_of(root.certify("leaf", issuer="Another Root"))


def test_every_certificate_of_the_path_must_be_in_date():
    for days in (-1, 1, 1), (1, -1, 1), (1, 1, -1):
        root = Certified("root", IS_CA, days=days[0])
        leaf = root.certify("middle", IS_CA, days=days[1]).certify("leaf", days=days[2])
        assert "valid only from" in fault_of(leaf)


def test_an_expired_certificate_does_not_hide_its_renewal():
    root = Certified("root", IS_CA)
    old = root.certify("middle", IS_CA, days=-1)
    leaf = root.certify("middle", IS_CA, key=old.key).certify("leaf")
    chain = sdjwt.Chain((leaf.certificate, old.certificate, leaf.parent.certificate))

    assert chain.verify([root.certificate], root.now).chain == leaf.chain


def test_certificates_that_all_certify_each_other_are_tried_in_few_orders(monkeypatch):
    root, tried = Certified("same", IS_CA), []
    others = [root.certify("same", IS_CA, key=root.key).certificate for _ in range(4)]
    monkeypatch.setattr("authority.sdjwt.paths.validation.check_policies", tried.append)

    with pytest.raises(sdjwt.InvalidChain, match="lacks the usage"):
        sdjwt.Chain((root.certify("leaf", ENCIPHERS).certificate, *others)).verify(
            [root.certificate], root.now
        )
    assert len(tried) == 4


def test_a_certificate_that_certifies_itself_is_used_once():
    root = Certified("same", IS_CA)
    again = root.certify("same", IS_CA, key=root.key).certificate
    chain = sdjwt.Chain((Certified("stranger").certificate, again))

    with pytest.raises(sdjwt.InvalidChain, match="no trusted root"):
        chain.verify([root.certificate], root.now)


def test_a_very_long_name_is_compared_without_being_normalised():
    short, long = (comparable(distinguished(f"O={'A' * length}")) for length in (1024, 1025))

    assert short == comparable(distinguished(f"O={'a' * 1024}"))
    assert long != comparable(distinguished(f"O={'a' * 1025}"))


def random_chain(chance):
    def some(*choices):
        return [chance.choice(choices)] if chance.random() < 0.3 else []

    def asserted():
        return [policies(*chance.sample([ANY, GOLD, SILVER], chance.randint(1, 2)))]

    hosts = ["a.example", "b.a.example", "b.example"]
    trees = [*map(Dns, hosts), Uri(".a.example"), Uri("a.example"), directory("O=State")]
    names = [*map(named, hosts), *(named(f"https://{host}/x") for host in hosts)]
    levels = [CA]
    for number in range(chance.randint(1, 3)):
        tree, skipped = chance.sample(trees, 2), chance.randrange(3)
        levels.append(
            [
                chance.choice([f"CN={number},O=State", f"CN={number}"]),
                depth(chance.choice([None, None, 0, 1, 2])),
                *some(x509.NameConstraints(tree, None), x509.NameConstraints(None, tree)),
                *some(x509.PolicyConstraints(skipped, None), x509.PolicyConstraints(0, skipped)),
                *some(x509.InhibitAnyPolicy(skipped)),
                *some(mapping(GOLD, SILVER), mapping(SILVER, GOLD)),
                *asserted(),
            ]
        )
    return chain_of(*levels, ["CN=leaf,O=State", chance.choice(names), *asserted()])


def test_openssl_agrees_on_random_chains(tmp_path):
    openssl, chance, verdicts = require_program("openssl", "openssl"), random.Random(5280), []
    command = [openssl, "verify", "-no-CApath", "-no-CAstore", "-policy_check", "-policy", ANY]

    for _ in range(100):
        leaf = random_chain(chance)
        (tmp_path / "root").write_text(leaf.root.pem)
        (tmp_path / "chain").write_text(sdjwt.write_certificates(leaf.chain.certificates))
        theirs = subprocess.run(
            [*command, "-CAfile", "root", "-untrusted", "chain", "chain"],
            cwd=tmp_path,
            capture_output=True,
        )
        verdicts.append(theirs.returncode == 0)
        assert (fault_of(leaf) is None) == verdicts[-1], (fault_of(leaf), theirs.stderr)

    assert 25 < sum(verdicts) < 75
