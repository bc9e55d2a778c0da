"""Profiles and their keys: choosing, certifying, renewing, rotating and destroying."""

import time
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from cryptography import x509

from authority import jose, sdjwt
from authority.commands.doctor import key_checks
from authority.commands.doctor.org_checks import check_wallets
from authority.keystores import SoftwareKeyStore, UnsupportedKey
from credentials.wallet import jobs
from credentials.wallet.keys import lifecycle as wallet_keys
from credentials.wallet.models import WalletKey
from orgs import operations as org_operations
from orgs.keys.master_keys import abandon_lost_keys
from orgs.models import Event
from tests.support.api import refusal
from tests.support.bridge import oauth_error
from tests.support.sdjwt import CertificateAuthority
from tests.support.tenants import TESTER
from tests.support.threads import while_signing

DAY = 86_400


def later(days):
    return time_machine.travel(time.time() + days * DAY)


def header_of(text):
    return sdjwt.read_credential(text).jwt.header


def published(issuer):
    document = issuer.nobody.read("/example.com/did.json")
    assert document["assertionMethod"] == document["authentication"]
    return document["assertionMethod"]


def rotate(issuer, **options):
    response = issuer.api.post(f"{issuer.path}/wallet/rotate", options)
    assert response.status_code == 204, response.content


def certify(issuer, authority, url=None):
    """The outside authority's answer to the org's request."""
    wallet = issuer.wallet
    request = x509.load_pem_x509_csr(wallet["csr"].encode())
    assert request.is_signature_valid
    key = jose.Signer(jose.PublicKey(request.public_key()), None)
    x5c = authority.certify(url or wallet["issuer"], key).header["x5c"]
    return sdjwt.write_certificates(sdjwt.Chain.from_x5c(x5c).certificates)


def send_chain(issuer, pem):
    return issuer.api.patch(f"{issuer.path}/wallet", {"certificateChain": pem})


def test_a_profile_needs_dns_to_prove_the_org(tenants):
    api, org = tenants.as_admin, tenants.org
    tenants.dns.publish(org.name, [tenants.other_org.active_key.txt_record_rdata])

    response = api.patch(org.path, {"walletProfile": "haip", "oidcBridge": True})

    assert refusal(response) == (409, "org-not-proved")
    assert refusal(api.patch(org.path, {"walletProfile": "mdoc"})) == (400, "invalid-request")
    assert (api.read(org.path)["walletProfile"], api.read(org.path)["oidcBridge"]) == (None, False)
    assert refusal(api.post(f"{org.path}/wallet/rotate")) == (409, "wallet-profile-required")
    assert not WalletKey.objects.exists()


def test_a_store_that_lacks_the_curve_says_so(tenants, monkeypatch):
    def refuse(*_):
        raise UnsupportedKey("This token cannot make Ed25519 keys")

    monkeypatch.setattr(SoftwareKeyStore, "create_on_curve", refuse)

    response = tenants.as_admin.patch(tenants.org.path, {"walletProfile": "did"})

    assert refusal(response) == (409, "key-type-unsupported")
    assert "Ed25519" in response.json()["detail"]


def test_haip_has_a_root_and_a_leaf_that_names_the_issuer_alone(haip):
    [root] = sdjwt.read_certificates(haip.wallet["rootCertificate"])
    [leaf] = sdjwt.Chain.from_x5c(header_of(haip.issue())["x5c"]).certificates

    assert [(c.not_valid_after_utc - c.not_valid_before_utc).days for c in (root, leaf)] == [
        3653,
        731,
    ]
    names = leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert list(names) == [x509.UniformResourceIdentifier(haip.wallet["issuer"])]
    assert {
        finding.level for finding in key_checks.check_key_stores(key_checks.keys_in_use(None))
    } == {"ok"}


def test_turning_wallets_off_ends_offers_and_keeps_credentials_valid(issuer):
    held, waiting = issuer.issue(), issuer.start()

    issuer.change(walletProfile=None)

    assert issuer.verify(held)
    assert issuer.nobody.get("/.well-known/openid-credential-issuer/example.com").status_code == 404
    issuer.change(walletProfile=" DID ")
    assert oauth_error(waiting.token()) == (400, "invalid_grant")
    assert header_of(issuer.issue()) == header_of(held)


def test_an_old_key_stays_published_until_its_credentials_expire(issuer, monkeypatch):
    old = issuer.issue(type=issuer.add_type("pass", ttlSeconds=DAY))
    destroyed = []
    for module in wallet_keys, org_operations:
        monkeypatch.setattr(module, "schedule_destruction", lambda key, _: destroyed.append(key))

    rotate(issuer)

    new = issuer.issue()
    jobs.maintain_wallets()
    assert published(issuer) == [header_of(new)["kid"], header_of(old)["kid"]]
    assert issuer.verify(old)
    with later(1.1):
        assert published(issuer) == [header_of(new)["kid"]]
        jobs.maintain_wallets()
    assert (len(destroyed), WalletKey.objects.count()) == (1, 1)
    assert issuer.status_list(old).status_code == 404

    issuer.root.delete(f"{issuer.path}?cascade=true")
    assert [type(key).__name__ for key in destroyed].count("WalletKey") == 2


def test_a_credential_signed_during_a_rotation_is_signed_again(issuer):
    wallet = issuer.start().with_token()

    with while_signing(lambda: rotate(issuer)):
        text = wallet.collect()

    assert published(issuer) == [header_of(text)["kid"]]
    assert issuer.verify(text)


@pytest.mark.parametrize("by", ["request", "worker"])
def test_the_wallet_key_follows_the_orgs_key_and_the_root_stays(tenants, haip, by):
    old, before = haip.issue(), haip.wallet
    key = haip.api.create(f"{haip.path}/signing-keys")
    tenants.dns.publish("example.com", [key["txtRecordRdata"]])

    assert haip.api.post(f"{key['self']}/activate").status_code == 204
    haip.issue() if by == "request" else jobs.maintain_wallets()

    assert WalletKey.objects.filter(purpose="haip").count() == 2
    assert haip.wallet["certificateChain"] != before["certificateChain"]
    assert haip.verify(old, before["rootCertificate"])
    assert haip.verify(haip.issue(), before["rootCertificate"])


def test_a_new_root_leaves_old_credentials_valid_under_the_old_one(haip):
    old, old_root = haip.issue(), haip.wallet["rootCertificate"]

    rotate(haip, newRoot=True)

    assert haip.verify(old, old_root)
    new = haip.issue()
    assert haip.verify(new)
    with pytest.raises(sdjwt.InvalidChain):
        haip.verify(new, old_root)


def test_an_emergency_withdraws_every_key_and_credential(issuer):
    old = issuer.issue()
    issuer.change(walletProfile="haip")
    before = set(WalletKey.objects.all())

    rotate(issuer, emergency=True)

    assert before.isdisjoint(WalletKey.objects.all())
    assert header_of(old)["kid"] not in published(issuer)
    assert issuer.status_list(old).status_code == 404
    assert issuer.records()[0]["revokedAt"]
    assert issuer.verify(issuer.issue())


def test_an_org_has_a_bounded_number_of_keys(issuer, monkeypatch):
    monkeypatch.setattr(wallet_keys, "MAX_WALLET_KEYS", 2)
    rotate(issuer)

    assert refusal(issuer.api.post(f"{issuer.path}/wallet/rotate")) == (
        409,
        "too-many-signing-keys",
    )
    rotate(issuer, emergency=True)


@pytest.mark.parametrize("by", ["request", "worker"])
def test_the_leaf_is_renewed_yearly_and_the_root_before_it_runs_out(haip, by):
    first, root = haip.wallet["certificateChain"], haip.wallet["rootCertificate"]
    with later(364):
        held = haip.issue()
        assert haip.wallet["certificateChain"] == first

    for days, has_new_root in ((366, False), (9 * 365, True)):
        with later(days):
            haip.issue() if by == "request" else jobs.maintain_wallets()
            [leaf] = sdjwt.read_certificates(haip.wallet["certificateChain"])
            assert leaf.not_valid_after_utc > datetime.now(UTC) + timedelta(days=730)
            assert (haip.wallet["rootCertificate"] != root) == has_new_root
            assert haip.verify(haip.issue(), root)
            assert has_new_root or haip.verify(held)


def test_the_leaf_follows_the_public_url(haip, configure):
    configure(AUTHORITY_PUBLIC_URL="https://authority.example")

    assert haip.verify(haip.issue())["iss"] == "https://authority.example/example.com"


def test_an_outside_authority_can_certify_the_key(haip):
    authority, own = CertificateAuthority(), haip.issue()
    leaf = certify(haip, authority)

    assert send_chain(haip, (leaf + authority.pem).replace("\n", "\r\n")).status_code == 204

    assert haip.wallet["certificateChain"] == leaf
    ends = sdjwt.read_certificates(leaf)[0].not_valid_after_utc.timestamp()
    assert haip.verify(haip.issue(), authority.pem)["exp"] == ends
    assert haip.verify(own)
    assert Event.objects.filter(type="wallet-certificate-changed").count() == 1

    waiting = haip.start(expires_in=7 * DAY)
    with later(3):
        waiting.refresh_nonces()
        assert oauth_error(waiting.with_token().credential()) == (400, "credential_request_denied")
        assert refusal(haip.post_offer()) == (409, "wallet-certificate-unusable")
        assert send_chain(haip, None).status_code == 204
        assert haip.verify(waiting.collect())


@pytest.mark.any_database
def test_no_credential_starts_before_an_outside_certificate(haip):
    start = datetime.now(UTC).replace(minute=10, second=0, microsecond=0) + timedelta(hours=1)
    authority = CertificateAuthority(now=start + timedelta(days=1))

    with time_machine.travel(start + timedelta(minutes=20)):
        assert send_chain(haip, certify(haip, authority)).status_code == 204
        assert haip.verify(haip.issue(), authority.pem)["iat"] == start.timestamp()


def test_doctor_and_the_dashboard_warn_of_an_outside_certificate(haip, browser, configure):
    assert ["https" in finding.text for finding in check_wallets(None)] == [True]
    configure(AUTHORITY_PUBLIC_URL="https://authority.example")
    assert list(check_wallets(None)) == []

    send_chain(haip, certify(haip, CertificateAuthority()))

    assert [finding.level for finding in check_wallets("example.com")] == ["warning"]
    assert list(check_wallets("other.example")) == []
    assert "Wallet certificates need renewing for 1 org" in browser.read("/admin/").words
    with later(3):
        assert [finding.level for finding in check_wallets(None)] == ["PROBLEM"]


def test_an_emergency_replaces_keys_whose_master_key_is_lost(haip, configure):
    waiting = haip.start()
    configure(AUTHORITY_MASTER_KEY="another master key for tests and nothing else")
    abandon_lost_keys(TESTER)
    assert refusal(haip.api.get(f"{haip.path}/wallet")) == (503, "key-store-unavailable")

    rotate(haip, emergency=True)

    assert haip.verify(haip.issue())
    assert oauth_error(waiting.token()) == (400, "invalid_grant")


def test_a_chain_that_a_verifier_would_refuse_is_refused(haip):
    authority, before = CertificateAuthority(), haip.wallet["certificateChain"]
    leaf = certify(haip, authority)
    stranger = sdjwt.Chain.from_x5c(authority.certify(haip.wallet["issuer"]).header["x5c"])
    cases = {
        "junk": "PEM",
        authority.pem + leaf: "current `csr`",
        sdjwt.write_certificates(stranger.certificates): "current `csr`",
        certify(haip, authority, "https://elsewhere.example"): "does not name",
        certify(haip, CertificateAuthority(now=datetime(2020, 1, 1, tzinfo=UTC))): "valid only",
        leaf + CertificateAuthority().pem: "no trusted root",
        leaf + CertificateAuthority("another").pem + authority.pem: "no others",
    }

    for pem, cause in cases.items():
        response = send_chain(haip, pem)
        assert refusal(response) == (400, "invalid-request")
        assert cause in response.json()["detail"]
    assert send_chain(haip, before).status_code == 204
    assert not Event.objects.filter(type="wallet-certificate-changed").exists()
    haip.change(walletProfile="did")
    assert refusal(send_chain(haip, leaf)) == (400, "invalid-request")
