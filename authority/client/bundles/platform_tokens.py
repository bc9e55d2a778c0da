"""Getting a workload's OIDC token from the platform on which it runs."""

import json
import os
import re
import subprocess
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from authority.client.errors import RequestFailed
from authority.client.http import Connection, encode_query, parse_json
from authority.client.reading import read_token
from authority.veraid import InvalidValue

GITHUB_URL_VARIABLE = "ACTIONS_ID_TOKEN_REQUEST_URL"

_GOOGLE_HOST = "metadata.google.internal"
_GOOGLE_PATH = "/computeMetadata/v1/instance/service-accounts/default/identity"
_AGENT_TIMEOUT_SECONDS = 60
_JWT = re.compile(r"eyJ[\w.-]+")


def github_token(audience: str) -> str:
    """The token of the GitHub Actions job that this process is part of."""
    url = os.environ.get(GITHUB_URL_VARIABLE, "").strip()
    secret = os.environ.get("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "").strip()
    if not url or not secret or not (secret.isascii() and secret.isprintable()):
        raise InvalidValue(
            "GitHub Actions offers this job no token: give it `permissions: id-token: write`."
        )
    url += ("&" if "?" in url else "?") + encode_query(audience=audience)
    with closing(Connection(url)) as connection:
        answer = parse_json(connection.request("GET", url, {"Authorization": f"Bearer {secret}"}))
    return _checked("GitHub", str(answer.get("value", "")) if isinstance(answer, dict) else "")


def google_token(audience: str) -> str:
    """The token of this Google Cloud workload's service account, from the metadata server."""
    host = os.environ.get("GCE_METADATA_HOST", "").strip() or _GOOGLE_HOST
    query = encode_query(audience=audience, format="full")  # Or GCE leaves out `email`.
    url = f"http://{host}{_GOOGLE_PATH}?{query}"
    # It speaks only HTTP, and answers for whoever connects: through a proxy, that is the proxy.
    with closing(Connection(url, allow_http=True, use_proxy=False)) as connection:
        answer = connection.request("GET", url, {"Metadata-Flavor": "Google"})
    return _checked("Google's metadata server", answer)


def buildkite_token(audience: str) -> str:
    """The token of the Buildkite job that this process is part of, with the pipeline's id."""
    # Slugs can pass to new owners, and a token has the ids only if they are asked for.
    variable = "BUILDKITE_OIDC_TOKEN_CLAIMS"
    asked = (name.strip() for name in os.environ.get(variable, "").split(","))
    claims = dict.fromkeys(filter(None, [*asked, "organization_id", "pipeline_id"]))
    command = ["buildkite-agent", "oidc", "request-token", "--audience", audience]
    return _from_agent(command, {variable: ",".join(claims)})


def circleci_token(audience: str) -> str:
    """The token of the CircleCI job that this process is part of."""
    claims = json.dumps({"aud": audience}, separators=(",", ":"))
    return _from_agent(["circleci", "run", "oidc", "get", "--claims", claims], {})


def _from_agent(command: list[str], variables: Mapping[str, str]) -> str:
    program = command[0]
    try:
        done = subprocess.run(  # noqa: S603 (no shell reads it)
            command,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_AGENT_TIMEOUT_SECONDS,
        )
    except OSError as error:
        raise InvalidValue(
            f"Cannot run {program}, which gives the token: {error.strerror}."
        ) from None
    except subprocess.TimeoutExpired:
        message = f"{program} gave no token in {_AGENT_TIMEOUT_SECONDS} seconds."
        raise RequestFailed(message, is_transient=True) from None
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = _JWT.sub("[a token]", last_line)[:300] or f"it exited with {done.returncode}"
        raise RequestFailed(f"{program} gave no token: {reason}")
    return _checked(program, done.stdout)


def aws_token(audience: str) -> str:
    """A token for this process's AWS role, from STS. The account must allow outbound federation."""
    try:
        import boto3
        from botocore import exceptions
    except ImportError:
        raise InvalidValue("A token from AWS needs boto3: install the extra `aws`.") from None
    try:
        region = os.environ.get("AWS_REGION", "").strip() or boto3.Session().region_name
        if not region:
            raise InvalidValue("Set AWS_REGION, since only STS's regional endpoints give tokens.")
        sts: Any = boto3.Session(region_name=region).client("sts")
        if not hasattr(sts, "get_web_identity_token"):
            raise InvalidValue("This boto3 is too old to get a token from STS: upgrade it.")
        answer = sts.get_web_identity_token(Audience=[audience], SigningAlgorithm="RS256")
    except exceptions.ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        raise RequestFailed(f"AWS gave no token. {error}", status=status) from None
    except exceptions.BotoCoreError as error:
        is_transient = isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError)
        raise RequestFailed(f"AWS gave no token. {error}", is_transient=is_transient) from None
    return _checked("AWS", answer.get("WebIdentityToken", ""))


def _checked(platform: str, answer: str | bytes) -> str:
    try:
        return read_token(answer)
    except InvalidValue as error:
        raise RequestFailed(f"{platform} gave no usable token. {error}", status=200) from None
