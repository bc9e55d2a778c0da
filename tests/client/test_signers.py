"""Requiring a signer, with `veraid verify --signer` and in the Python API."""

import pytest

from authority import client
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.orgs_in_dns import SERVICE


@pytest.mark.parametrize(
    ("member_name", "signer", "is_allowed"),
    [
        ("alice", "alice@example.com", True),
        ("alice", " alice@EXAMPLE.com. ", True),
        ("alice", ["bob@example.com", "*@example.com"], True),
        ("alice", "Alice@example.com", False),
        ("alice", "alice@example.org", False),
        ("alice", "*@ample.com", False),
        ("alice", "example.com", False),
        ("Zoë", "Zoe\u0308@example.com", True),
        ("example.com", "example.com", False),
        ("repo-app", "repo*@example.com", True),
        ("repo-app", "repo-???@example.com", True),
        ("renovate[bot]", "*[bot]@example.com", True),
        ("my-repo", "repo*@example.com", False),
        ("repo-app", "repo*@ample.com", False),
        (None, "exam*@example.com", False),
        (None, "example.com", True),
        (None, "*@example.com", False),
    ],
)
def test_only_the_signer_that_is_named_passes(org, member_name, signer, is_allowed):
    bundle = org.sign(member_name=member_name).der
    options = {"signer": signer, "trust_anchors": org.anchors_text}

    if is_allowed:
        assert client.verify(bundle, SERVICE, **options).member_name == member_name
    else:
        with pytest.raises(client.VerificationError) as refusal:
            client.verify(bundle, SERVICE, **options)
        assert refusal.value.step == "signer"


@pytest.mark.parametrize("signer", ["", [], [" "], "alice", "@example.com", "alice@"])
def test_an_empty_or_malformed_signer_never_means_anyone(org, signer):
    with pytest.raises(client.InvalidValue):
        client.verify(org.sign().der, SERVICE, signer=signer, trust_anchors=org.anchors_text)


def test_the_command_requires_the_signer_of_a_kliento_token(veraid, org):
    token = org.sign(plaintext=kliento_plaintext("api"), service_oid=KLIENTO_SERVICE_OID).der
    verify = ("verify", veraid.file("token", token), "--audience", "api", "--trust-anchors")
    verify += (veraid.file("anchors", org.anchors_text), "--signer")

    assert veraid(*verify, "bob@example.com", "--signer", "alice@example.com").code == 0
    assert veraid.run(*verify, "bob@example.com").failure(1) == (
        "Not valid (signer): It is signed by alice@example.com, and not by bob@example.com.\n"
    )
    assert "empty" in veraid.run(*verify, "").failure(2)
