"""The run's claims in the bridge's token, and the clouds' limits on it."""

import time

import pytest
import time_machine
from structlog.testing import capture_logs

from authority.config import current_config
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from credentials.bridge import minting
from orgs.members.operations import create_member
from orgs.models import Event
from orgs.operations import update_org
from tests.support.bridge import ask, oauth_error, verified
from tests.support.tenants import TESTER
from tests.support.workloads import COPY, RUN, kliento_spec


def test_the_workload_comes_from_our_record_and_never_from_a_bundle(tenants, api, alice):
    audience, forged = f"{current_config().public_url}/token", {"repository": "acme/bank"}

    def exchanged(**fields):
        body = kliento_spec(tenants.provider.issuer, audience, **fields)
        spec = tenants.as_alice.create(f"{tenants.alice.path}/signature-specs", body)
        return tenants.exchange(spec, tenants.token(spec, **RUN))

    response = exchanged(copyClaims=COPY, fixed={"role": "root"})
    with capture_logs() as logs:
        claims = verified(api, ask(api, response.content))

    issuer = tenants.provider.issuer
    assert claims["workload"] == {"iss": issuer, "repository": "acme/app", "commit": "c0ffee"}
    assert [each["outcome"] for each in logs if each["event"] == "bridge token"] == ["issued"]
    assert "acme/app" not in str(logs)
    recorded = Event.objects.get(type="bridge-token-issued").details
    assert recorded["signatureId"] == tenants.verify(response, KLIENTO_SERVICE_OID).id
    own_key = alice.sign(plaintext=kliento_plaintext(audience, forged))
    for bundle in own_key, exchanged(fixed=forged).content:
        assert "workload" not in verified(api, ask(api, bundle))


@pytest.mark.any_database
def test_a_token_starts_early_and_spans_at_most_a_day(tenants, api, alice, configure):
    now = int(time.time())
    with time_machine.travel(now + 0.5, tick=False):
        claims = verified(api, ask(api, alice.sign(600)))
    assert (claims["iat"], claims["exp"]) == (now - 30, now + 600)

    configure(AUTHORITY_BRIDGE_TTL_SECONDS="86400")
    grant = minting.Grant(tenants.alice, "", {}, None, {}, None, None)
    claims = minting._claims(grant, "cloud", None, minting.timezone.now())
    assert claims["exp"] - claims["iat"] == 86_400


@pytest.mark.any_database
def test_no_token_for_aws_has_a_subject_that_it_would_refuse(tenants, api, enrol, configure):
    configure(AUTHORITY_BRIDGE_AUDIENCES="sts.amazonaws.com,vault")
    org = tenants.add_org(".".join(["a" * 63] * 3) + ".com")
    update_org(TESTER, org, oidc_bridge=True)
    fits, too_long = (
        enrol(create_member(TESTER, org, name="n" * length, role="REGULAR")) for length in (59, 60)
    )

    refused = ask(api, too_long.sign())

    assert len(verified(api, ask(api, fits.sign()))["sub"]) == 255
    assert oauth_error(refused) == (400, "invalid_target")
    assert "at most 255" in refused.json()["error_description"]
    assert ask(api, too_long.sign(), audience="vault").status_code == 200
