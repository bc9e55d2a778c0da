"""The issuer's metadata as a JWT, and which wallets get it so."""

import time

import pytest
import time_machine

from authority import jose
from authority.keystores import KeyStoreError
from authority.keystores.software import SoftwareKeyStore
from credentials.wallet.models import WalletKey
from orgs.models import Event
from tests.support.bridge import oauth_error
from tests.support.threads import while_signing

pytestmark = pytest.mark.any_database

JSON, JWT = "application/json", "application/jwt"


def fetch(issuer, accept=JWT):
    headers = {} if accept is None else {"Accept": accept}
    return issuer.nobody.get("/.well-known/openid-credential-issuer/example.com", headers=headers)


def verified(issuer):
    jwt = jose.read_jwt(fetch(issuer).content.decode())
    jwt.verify(issuer.key_of(jwt), "openidvci-issuer-metadata+jwt")
    return jwt


def fail():
    raise KeyStoreError("The store is down")


@pytest.mark.parametrize(("profile", "name"), [("haip", "issuer"), ("did", "did")])
def test_it_is_signed_like_a_credential_and_has_every_field_at_the_top(issuer, profile, name):
    issuer.change(walletProfile=profile)

    claims = dict(verified(issuer).claims)

    assert claims.pop("iat") == pytest.approx(time.time(), abs=60)
    assert claims == {**issuer.metadata, "sub": issuer.wallet["issuer"], "iss": issuer.wallet[name]}


def test_it_is_signed_only_if_json_will_not_do_or_the_org_wants_it(issuer):
    by_default_and_if_set = {
        JWT: (JWT, JWT),
        "Application/JWT ; q=0.5, text/html": (JWT, JWT),
        f"{JWT}, */*, {JSON};q=0": (JWT, JWT),
        f"{JWT}, {JSON}": (JSON, JWT),
        f"{JSON},{JWT}": (JSON, JWT),
        f"{JWT}, application/*;q=0.1": (JSON, JWT),
        f"{JSON}, {JWT};q=0.5": (JSON, JSON),
        **dict.fromkeys((None, "", "*/*"), (JSON, JWT)),
        **dict.fromkeys(
            (JSON, f"{JSON}, */*", "text/html", f"{JWT};q=0, */*", f"{JWT};q=nan"), (JSON, JSON)
        ),
    }

    for is_set in (False, True):
        issuer.change(signedMetadata=is_set)
        assert issuer.api.read(issuer.path)["signedMetadata"] is is_set
        for accept, types in by_default_and_if_set.items():
            response = fetch(issuer, accept)
            assert (response["Content-Type"], response["Vary"]) == (types[is_set], "Accept"), accept
    changes = Event.objects.filter(type="org-updated").latest("id").details["changes"]
    assert changes == {"signedMetadata": {"from": False, "to": True}}


def test_a_signature_is_reused_until_the_metadata_or_the_key_changes(haip):
    first = verified(haip)
    assert verified(haip).text == first.text

    haip.add_type("degree")
    assert "degree_1_sd_jwt" in verified(haip).claims["credential_configurations_supported"]
    haip.api.post(f"{haip.path}/wallet/rotate", {})
    assert verified(haip).header["x5c"] != first.header["x5c"]
    with time_machine.travel(time.time() + 600):
        assert verified(haip).claims["iat"] >= first.claims["iat"] + 600


def test_in_an_outage_an_earlier_signature_serves_only_while_it_is_true(haip):
    haip.change(signedMetadata=True)
    earlier = fetch(haip).content
    with time_machine.travel(time.time() + 600), while_signing(fail):
        assert fetch(haip).content == earlier

    haip.add_type("degree")

    with while_signing(fail):
        assert oauth_error(fetch(haip)) == (503, "temporarily_unavailable")
    with while_signing(fail):
        assert fetch(haip, f"{JWT}, {JSON}").json() == haip.metadata


def test_a_read_neither_signs_under_an_expired_certificate_nor_renews_it(haip):
    before = list(WalletKey.objects.values())

    with time_machine.travel(time.time() + 3 * 365 * 86_400):
        assert fetch(haip).json() == haip.metadata

    assert list(WalletKey.objects.values()) == before


def test_what_is_too_long_for_the_key_store_is_served_unsigned(issuer, monkeypatch):
    monkeypatch.setattr(SoftwareKeyStore, "max_ed25519_message_bytes", 4096)

    for number in range(10):
        issuer.add_type(f"type{number}")
        if (response := fetch(issuer))["Content-Type"] == JSON:
            break
        assert response.content.rindex(b".") <= 4096

    assert number > 0
    assert response.json() == issuer.metadata
