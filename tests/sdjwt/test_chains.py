import pytest
from cryptography import x509
from cryptography.x509 import UniformResourceIdentifier as Uri

from authority import sdjwt
from authority.jose import to_base64url
from tests.support.sdjwt import DAY, IS_CA, NOW, CertificateAuthority, Certified, named, new_signer

URL = "https://authority.example/a.example"
CA = CertificateAuthority(now=NOW)
CHAIN = sdjwt.Chain.from_x5c(CA.certify(URL).header["x5c"])


def test_our_leaf_leads_to_our_root_and_names_only_its_issuer():
    path = CHAIN.verify([CertificateAuthority().root, CA.root], NOW)
    root_id = CA.root.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value.digest

    assert (path.chain, path.root) == (CHAIN, CA.root)
    assert CHAIN.authority_key_ids == {to_base64url(root_id)}
    CHAIN.check_name(URL)
    for other in ("https://authority.example", URL + "/", URL[:-1], "https://["):
        with pytest.raises(sdjwt.InvalidChain, match="does not name"):
            CHAIN.check_name(other)


def test_a_dns_name_covers_the_host_but_not_the_tenants_on_it():
    leaf = Certified("leaf", named("Issuer.example")).certificate
    sdjwt.Chain((leaf,)).check_name("https://issuer.example")
    sdjwt.Chain((leaf,)).check_name("https://issuer.example:8443/")

    for other in (
        "https://issuer.example/a.example",
        "https://issuer.example:1@b.example",
        "https://b.example@issuer.example",
        "http://issuer.example",
        "issuer.example",
    ):
        with pytest.raises(sdjwt.InvalidChain):
            sdjwt.Chain((leaf,)).check_name(other)


def test_the_path_leaves_out_certificates_that_only_came_along():
    leaf = Certified("root", IS_CA).certify("upper", IS_CA).certify("lower", IS_CA).certify("leaf")
    (first, lower, upper), root = leaf.chain.certificates, leaf.root.certificate

    path = sdjwt.Chain((first, CHAIN.leaf, upper, root, lower)).verify([root], leaf.now)

    assert path.chain.certificates == (first, lower, upper)


@pytest.mark.parametrize(
    ("subject", "names", "claimed", "proved"),
    [
        ("CN=PID,C=UT", [URL], URL, URL),
        ("CN=PID,C=UT", ["urn:example:pid"], "urn:example:pid", "urn:example:pid"),
        ("CN=PID,C=UT", ["a.example"], "https://a.example/", "https://a.example/"),
        ("CN=PID,C=UT", [URL], None, "CN=PID,C=UT"),
        ("CN=PID,C=UT", [], URL, "CN=PID,C=UT"),
        ("CN=PID,C=UT", ["authority.example"], URL, "CN=PID,C=UT"),
        ("CN=PID,C=UT", ["*.a.example"], "https://b.a.example", "CN=PID,C=UT"),
        ("CN=PID,C=UT", ["did:web:a.example"], "did:web:a.example", "CN=PID,C=UT"),
        ("CN=PID,C=UT", [Uri("CN=Another")], "CN=Another", "CN=PID,C=UT"),
        ("CN=PID,C=UT", ["https:a.example"], "https:a.example", "CN=PID,C=UT"),
        ("CN=PID,C=UT", ["HTTP:///a.example"], "HTTP:///a.example", "CN=PID,C=UT"),
        ("CN=a.example", [], "https://a.example", "CN=a.example"),
        ("", [URL], "https://b.example", URL),
        ("", ["a.example"], None, "https://a.example"),
    ],
)
def test_a_path_names_the_claimed_issuer_only_if_it_proves_it(subject, names, claimed, proved):
    leaf = Certified("root", IS_CA).certify(subject, *([named(*names)] if names else []))

    assert leaf.verify().issuer_name(claimed) == proved


def test_a_subject_cannot_hide_or_reorder_its_text():
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Büro\u200b\n\u202e,O=b")])

    shown = Certified("root", IS_CA).certify(name).verify().issuer_name(None)

    assert shown == r"CN=Büro\E2\80\8B\0A\E2\80\AE\,O=b"
    assert x509.Name.from_rfc4514_string(shown) == name


def test_a_certificate_with_no_name_is_no_issuers():
    path = Certified("root", IS_CA).certify("", named(x509.RFC822Name("a@a.example"))).verify()

    with pytest.raises(sdjwt.InvalidChain, match="no subject"):
        path.issuer_name(URL)


@pytest.mark.parametrize(("limited", "used"), [(x509.DNSName, Uri), (Uri, x509.DNSName)])
@pytest.mark.parametrize("is_on_root", [True, False])
def test_an_authority_cannot_escape_its_limit_through_another_form_of_name(
    limited, used, is_on_root
):
    limit = x509.NameConstraints([limited("a.example")], None)
    root = Certified("root", IS_CA, *[limit] * is_on_root)
    middle = root.certify("middle", IS_CA, *[limit] * (not is_on_root))

    for host, proved in ("a.example", "https://a.example"), ("b.example", "CN=leaf"):
        leaf = middle.certify("leaf", named(used(f"https://{host}" if used is Uri else host)))
        assert leaf.verify().issuer_name(f"https://{host}") == proved


@pytest.mark.parametrize(
    ("chain", "roots", "now", "cause"),
    [
        (CHAIN, [], NOW, "no trusted root"),
        (CHAIN, [CertificateAuthority(now=NOW).root], NOW, "no trusted root"),
        (CHAIN, [CA.root], NOW + 3 * DAY, "valid only from 2026-05-31 to 2026-06-03"),
        (sdjwt.Chain((CA.root,)), [CA.root], NOW, "itself a root"),
    ],
)
def test_an_untrusted_chain_has_its_cause(chain, roots, now, cause):
    with pytest.raises(sdjwt.InvalidChain, match=cause):
        chain.verify(roots, now)


@pytest.mark.parametrize("x5c", [None, "AA", [], [1], ["é"], ["AAAA"], CHAIN.x5c * 6])
def test_a_malformed_header_is_refused(x5c):
    with pytest.raises(sdjwt.InvalidChain):
        sdjwt.Chain.from_x5c(x5c)


@pytest.mark.parametrize(
    "pem",
    [CA.pem.replace("\n", "\r\n  "), CA.pem.replace("\n", ""), f"Røot\n{CA.pem}".encode("utf-16")],
    ids=["indented", "one line", "UTF-16"],
)
def test_pem_is_read_however_it_was_saved(pem):
    assert sdjwt.read_certificates(pem) == [CA.root]


def test_a_cut_certificate_is_not_skipped_and_a_leaf_is_no_root():
    with pytest.raises(sdjwt.InvalidChain, match="whole PEM"):
        sdjwt.read_certificates(CA.pem + CA.pem[:100])
    sdjwt.check_root(CA.root)
    with pytest.raises(sdjwt.InvalidChain, match="give the root"):
        sdjwt.check_root(CHAIN.leaf, root_may_sign=True)
    with pytest.raises(sdjwt.InvalidChain, match="give the root"):
        sdjwt.check_root(Certified("self-signed").certificate)


def test_a_request_is_signed_through_the_callable():
    request = sdjwt.request_certificate(new_signer(), name="é" * 100, issuer_url=URL)

    assert request.is_signature_valid
