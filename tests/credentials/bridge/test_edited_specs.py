from authority.config import current_config
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.bridge import ask, oauth_error
from tests.support.threads import while_signing

REVOKED = (401, "chain_revoked")


def test_a_bundle_signed_under_old_rules_buys_no_token(tenants, api):
    plaintext = kliento_plaintext(f"{current_config().public_url}/token")
    spec = tenants.add_spec(service_oid=KLIENTO_SERVICE_OID, plaintext=plaintext)
    bundle = tenants.exchange(spec).content

    def edit(**changes):
        assert tenants.as_alice.patch(spec["self"], changes).status_code == 204

    edit(name="renamed")
    assert ask(api, bundle).status_code == 200
    with while_signing(lambda: edit(disabled=True)):
        assert oauth_error(ask(api, bundle)) == REVOKED
    edit(disabled=False)
    assert ask(api, bundle).status_code == 200
    with while_signing(lambda: edit(ttlSeconds=60)):
        assert oauth_error(ask(api, bundle)) == REVOKED
    assert oauth_error(ask(api, bundle)) == REVOKED
    assert ask(api, tenants.exchange(spec).content).status_code == 200
