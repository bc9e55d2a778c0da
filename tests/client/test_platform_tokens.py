"""Tokens from Buildkite, CircleCI and AWS, whose agents and STS are played by stand-ins."""

import json
from urllib.parse import parse_qs

import pytest

from tests.support.http import Reply

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"
STS_ANSWER = f"""<GetWebIdentityTokenResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/">
<GetWebIdentityTokenResult><WebIdentityToken>{JWT}</WebIdentityToken></GetWebIdentityTokenResult>
</GetWebIdentityTokenResponse>"""
STS_REFUSAL = """<ErrorResponse><Error><Code>OutboundWebIdentityFederationDisabledException</Code>
<Message>It is disabled</Message></Error></ErrorResponse>"""


@pytest.fixture
def exchange(mock, org):
    mock.routes["/x"] = Reply(body=org.sign().der)
    return "exchange", f"{mock.url}/x", "-o", "out"


@pytest.fixture
def with_agent(in_process):
    def with_agent(name, script, **environment):
        record = 'printf "%s\\n" "$@" "$BUILDKITE_OIDC_TOKEN_CLAIMS" > asked'
        in_process.file(name, f"#!/bin/sh\n{record}\n{script}\n").chmod(0o755)
        return in_process.using(PATH=str(in_process.directory), **environment)

    return with_agent


def asked(job):
    return (job.directory / "asked").read_text().splitlines()


def test_buildkite_is_asked_for_the_ids_too(with_agent, exchange, mock):
    variables = {"BUILDKITE": "true", "BUILDKITE_OIDC_TOKEN_CLAIMS": "cluster_id, pipeline_id"}
    job = with_agent("buildkite-agent", f"echo {JWT}", **variables)

    job(*exchange)

    claims = "cluster_id,pipeline_id,organization_id"
    assert asked(job) == ["oidc", "request-token", "--audience", exchange[1], claims]
    assert mock.requests[0].headers["Authorization"] == f"Bearer {JWT}"


def test_an_audience_stays_one_value_for_circleci(with_agent, exchange, mock):
    job, audience = with_agent("circleci", f"echo {JWT}", CIRCLECI="true"), 'a","sub":"$(x)'

    job(*exchange, "--audience", audience)

    *command, claims, _ = asked(job)
    assert (command, json.loads(claims)) == (["run", "oidc", "get", "--claims"], {"aud": audience})
    assert mock.requests[0].headers["Authorization"] == f"Bearer {JWT}"


def test_an_agents_failure_is_told_without_its_token(with_agent, in_process, exchange, mock):
    def failure(script, code=1):
        return with_agent("circleci", script, CIRCLECI="true").run(*exchange).failure(code)

    absent = in_process.using(PATH=str(in_process.directory), BUILDKITE="true")
    assert "Cannot run buildkite-agent" in absent.run(*exchange).failure(2)
    assert "no token: denied [a token]" in failure(f"echo denied {JWT} >&2; exit 1")
    assert "exited with 3" in failure("exit 3")
    assert "no usable token" in failure("echo Usage")
    assert mock.requests == []


def test_variables_stand_in_for_the_options(with_agent, exchange, mock):
    job = with_agent("circleci", f"echo {JWT}", VERAID_TOKEN_AUDIENCE="api://x", BUILDKITE="true")
    job.file("token", f"{JWT}w\n")

    job.using(VERAID_PLATFORM=" CircleCI ")(*exchange)
    job.using(VERAID_TOKEN_FILE="token")(*exchange)

    assert '{"aud":"api://x"}' in asked(job)
    assert [each.headers["Authorization"][-5:] for each in mock.requests] == [".c2ln", "c2lnw"]
    assert "one of github" in job.using(VERAID_PLATFORM="jenkins").run(*exchange).failure(2)
    assert "not both" in job.run(*exchange, "--aws", "--google").failure(2)


def test_aws_is_asked_at_a_regional_endpoint(in_process, exchange, mock, elsewhere):
    role = in_process.using(
        AWS_ENDPOINT_URL_STS=elsewhere.url,
        AWS_ACCESS_KEY_ID="made-up",
        AWS_SECRET_ACCESS_KEY="made-up",
        AWS_EC2_METADATA_DISABLED="true",
    )
    assert "Set AWS_REGION" in role.run(*exchange, "--aws").failure(2)
    role = role.using(AWS_REGION="eu-west-1")
    elsewhere.routes["/"] = Reply(403, STS_REFUSAL.encode())
    assert "FederationDisabled" in role.run(*exchange, "--aws").failure(1)

    elsewhere.routes["/"] = Reply(body=STS_ANSWER.encode())
    role(*exchange, "--aws")

    form = parse_qs(elsewhere.requests[-1].body.decode())
    assert (form["Action"], form["SigningAlgorithm"]) == (["GetWebIdentityToken"], ["RS256"])
    assert form["Audience.member.1"] == [exchange[1]]
    assert "/eu-west-1/sts/" in elsewhere.requests[-1].headers["Authorization"]
    assert mock.requests[0].headers["Authorization"] == f"Bearer {JWT}"
