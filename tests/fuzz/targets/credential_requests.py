"""What a wallet sends for its credentials: details, proofs, attestations and notifications.

The input is JSON, which each reader gets in turn. It is also signed as a proof's header and as a
key attestation, so that it reaches what is read after a signature.
"""

import json
import time
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import urlencode

import django

# ruff: noqa: E402
django.setup()  # These readers take models, although they ask no database.

from authority import sdjwt
from authority.api.bodies import parse_json_object
from authority.api.problems import Problem
from credentials.oauth.errors import Refusal
from credentials.oauth.forms import FormBody
from credentials.wallet import addresses
from credentials.wallet.models import CredentialType, Offer
from credentials.wallet.openid4vci.authorization_details import asks_by_details
from credentials.wallet.openid4vci.notification import read_notification
from credentials.wallet.openid4vci.proofs import BATCH_SIZE, proofs_in, verify_proofs
from credentials.wallet.server_tokens import new_nonce
from orgs.models import Org
from tests.support.sdjwt import new_signer
from tests.support.wallets import WalletProvider, signed

ERRORS = (Problem,)
TOKENS = [b"null", b"[]", b"{}", b"\\ud800", b"did:key:z", b"did:jwk:", b'"kid":"0"', b'"jwk":']
KEY, PROVIDER = new_signer(), WalletProvider()
TYPE = CredentialType(org_name="example.com", name="badge", version="1", config_id="badge")
OPEN, ATTESTED = (
    Offer(org=Org(name="example.com", wallet_providers_pem=pem)) for pem in ("", PROVIDER.pem)
)


def seeds():
    values = [
        {"type": "openid_credential", "credential_configuration_id": "badge", "locations": []},
        {"notification_id": "a", "event": "credential_accepted", "event_description": "b"},
        {"attested_keys": [KEY.public_key.jwk, new_signer().public_key.jwk]},
        {"jwk": KEY.public_key.jwk},
        *({"kid": did_of(KEY.public_key)} for did_of in (sdjwt.did_key, sdjwt.did_jwk)),
        {"proofs": {"jwt": ["e30.e30.AA"]}},
        {"proof": {"proof_type": "jwt", "jwt": "e30.e30.AA"}},
    ]
    return [json.dumps(value).encode() for value in values]


def check(data):
    with suppress(Refusal):
        asks_by_details(
            FormBody(urlencode({"authorization_details": b"[%s]" % data}).encode()), TYPE
        )
    value = parse_json_object(data)
    with suppress(Refusal):
        assert read_notification(value) == (value["notification_id"], value["event"])

    fresh = {"iat": int(time.time()), "nonce": new_nonce()}
    claims = {**fresh, "aud": addresses.issuer_url("example.com")}
    attestation = signed(PROVIDER.signer, "key-attestation+jwt", {}, fresh | value)
    for offer, proofs in (
        (OPEN, proofs_in(value)),
        (OPEN, {"jwt": [signed(KEY, "openid4vci-proof+jwt", value, claims)]}),
        (ATTESTED, {"attestation": [attestation]}),
    ):
        with suppress(Refusal):
            keys = [holder.key for holder in verify_proofs(proofs, offer, datetime.now(UTC))]
            assert 1 <= len(set(keys)) == len(keys) <= BATCH_SIZE
            assert offer is ATTESTED or keys == [KEY.public_key]
