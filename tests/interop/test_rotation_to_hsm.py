import hashlib

from authority.dnssec import parse_trust_anchors
from authority.veraid import TEST_SERVICE_OID, verify_signature_bundle
from tests.support.load import Load, Target
from tests.support.official import Official
from tests.support.softhsm import make_token


def test_an_org_moves_into_an_hsm_under_load_and_every_bundle_verifies(installation, tmp_path):
    before = installation.serve()
    spec = before.onboard()
    before.kill()
    token = make_token(tmp_path / "hsm")
    replica = installation.serve(
        port=before.port, workers=3, KMS_ADAPTER="PKCS11", **token.environment
    )
    keys = "/orgs/example.com/signing-keys"
    [old] = replica.root.read_all(keys)

    with Load([Target.exchange(replica, spec)], threads=6, pause_seconds=0.01) as load:
        load.wait_for(20)
        new = replica.root.create(keys)
        installation.dns.publish("example.com", [old["txtRecordRdata"], new["txtRecordRdata"]])
        assert replica.root.post(f"{new['self']}/activate").status_code == 204
        load.wait_for(20)
        assert replica.root.delete(old["self"]).status_code == 204
        installation.dns.publish("example.com", [new["txtRecordRdata"]])
        assert replica.root.read("/orgs/example.com/dns")["ok"]
        load.wait_for(20)

    assert (old["keyStore"], new["keyStore"]) == ("SOFTWARE", "PKCS11")
    assert load.statuses() == {200}
    anchors_text = installation.dns.trust_anchors_text
    anchors = parse_trust_anchors(anchors_text)
    signers = [
        verify_signature_bundle(bundle, TEST_SERVICE_OID, trust_anchors=anchors).org_certificate
        for bundle in load.bundles
    ]
    assert signers[0].public_key_der != signers[-1].public_key_der
    with Official() as official:
        for bundle in (load.bundles[0], load.bundles[-1]):
            assert official.verify(bundle, TEST_SERVICE_OID, anchors_text)["user"] == "alice"
    logged = replica.root.read_all("/orgs/example.com/events?type=signature-bundle-issued")
    assert sorted(event["details"]["bundleSha256"] for event in logged) == sorted(
        hashlib.sha256(bundle).hexdigest() for bundle in load.bundles
    )
    assert token.pin not in installation.log
