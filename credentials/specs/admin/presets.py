"""The workload platforms: how to fill a spec in for each, and what to paste there afterwards."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from urllib3.util import parse_url

from authority.config import GITHUB_ISSUER
from credentials.exchange.curl_command import exchange_with_curl
from credentials.models import SignatureSpec
from credentials.specs.warnings import BUILDKITE_ISSUER, CIRCLECI_ISSUER_START, CIRCLECI_SSH_RERUN

_GOOGLE_ISSUER = "https://accounts.google.com"
# The global cloud's, and then those of the US Government's and China's.
_ENTRA_HOSTS = (
    *("sts.windows.net", "login.microsoftonline.com", "login.microsoftonline.us"),
    *("sts.chinacloudapi.cn", "login.partner.microsoftonline.cn"),
)
_AWS_HOST_END = ".tokens.sts.global.api.aws"
_GITHUB_JOB = """\
permissions:
  contents: read
  id-token: write
steps:
  - run: |
"""
_CIRCLECI = "oidc.circleci.com/"


@dataclass(frozen=True)
class Platform:
    name: str
    advice: str
    paste_into: str
    snippet: str
    # By field of the spec form.
    initial: Mapping[str, str] = field(default_factory=dict)
    examples: Mapping[str, str] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    copy_claims: Mapping[str, str] = field(default_factory=dict)
    # Where the `veraid` command gets the token by itself, this is the snippet around it.
    around_command: str | None = None


def _same(*claims: str) -> dict[str, str]:
    return {claim: claim for claim in claims}


PLATFORMS = {
    "other": Platform(
        "Any OIDC provider",
        "On a shared issuer anyone can get a token for your exchange URL, and only the claims keep "
        "them out. Bind an id that cannot be renamed or reused.",
        "a shell where TOKEN holds the workload's token",
        "{exchange}",
        {"jwt_subject_claim": "sub"},
        {"provider_issuer_url": "https://id.example.com"},
    ),
    "github": Platform(
        "GitHub Actions",
        "Bind the repository's id, which a new owner of its name does not get. "
        "Keep the rule for event_name, since strangers can start some other events on your main "
        "branch. Add one for environment or workflow_ref, or every workflow is accepted. "
        "This prints the id: gh api repos/OWNER/NAME --jq .id",
        "the job of your workflow",
        _GITHUB_JOB
        + """\
      TOKEN=$(curl -sS --fail-with-body \\
        -H "Authorization: Bearer $ACTIONS_ID_TOKEN_REQUEST_TOKEN" \\
        "$ACTIONS_ID_TOKEN_REQUEST_URL&audience={audience_in_url}" | jq -r '.value // error')
      {exchange}""",
        {
            "provider_issuer_url": GITHUB_ISSUER,
            "jwt_subject_claim": "repository_id",
            "claims": '{"ref": "refs/heads/main", "event_name": ["push", "workflow_dispatch"]}',
        },
        {"jwt_subject_value": "123456789"},
        copy_claims={
            **_same("repository", "repository_id"),
            "commit": "sha",
            **_same("ref", "workflow_ref", "event_name", "run_id", "run_attempt", "environment"),
        },
        around_command=_GITHUB_JOB + "      {command}",
    ),
    "gitlab": Platform(
        "GitLab",
        "The issuer is your instance's URL. The project's id is under Settings, General. Keep the "
        "rule for pipeline_source, which shuts out merge requests and trigger tokens.",
        ".gitlab-ci.yml",
        """\
sign:
  id_tokens:
    TOKEN:
      aud: {audience_in_yaml}
  script:
    - |
      {exchange}""",
        {
            "provider_issuer_url": "https://gitlab.com",
            "jwt_subject_claim": "project_id",
            "claims": '{"ref_protected": "true", "pipeline_source": ["push", "web"]}',
        },
        {"jwt_subject_value": "12345678"},
        copy_claims={
            **_same("project_path", "project_id"),
            "commit": "sha",
            **_same("ref", "pipeline_source", "job_id"),
        },
    ),
    "buildkite": Platform(
        "Buildkite",
        "Bind the pipeline's id, from its settings, which a new owner of its slug does not get. "
        "A token does not say whether a pull request started the build. So leave builds of "
        "third-party forks off, or keep the prefix on their branch names: without it, a "
        "stranger's branch called main passes for yours.",
        "the command of a step",
        """\
TOKEN=$(buildkite-agent oidc request-token --audience {audience_in_shell} --claim pipeline_id)
{exchange}""",
        {
            "provider_issuer_url": BUILDKITE_ISSUER,
            "jwt_subject_claim": "pipeline_id",
            "claims": '{"build_branch": "main", "build_source": ["webhook", "ui"]}',
        },
        {"jwt_subject_value": "01900000-0000-7000-8000-000000000000"},
        copy_claims={
            **_same("organization_slug", "pipeline_slug"),
            "commit": "build_commit",
            **_same("build_number", "job_id"),
        },
        around_command="{command}",
    ),
    "circleci": Platform(
        "CircleCI",
        "The issuer ends in your organisation's id. Bind the project's id, and give your "
        "repository as vcs-origin, as in github.com/acme/app, since a stranger's fork builds in "
        "your project too. Keep the rule for ssh-rerun, because such a run gives a person a shell.",
        "the command of a run step",
        """\
TOKEN=$(circleci run oidc get --claims {audience_as_claims})
{exchange}""",
        {
            "jwt_subject_claim": f"{_CIRCLECI}project-id",
            "claims": json.dumps(
                {
                    f"{_CIRCLECI}vcs-origin": [],  # The form asks for its value.
                    f"{_CIRCLECI}vcs-ref": "refs/heads/main",
                    CIRCLECI_SSH_RERUN: False,
                }
            ),
        },
        {
            "provider_issuer_url": f"{CIRCLECI_ISSUER_START}ORGANIZATION_ID",
            "jwt_subject_value": "11111111-1111-1111-1111-111111111111",
        },
        copy_claims={
            name: _CIRCLECI + name
            for name in ("project-id", "vcs-origin", "vcs-ref", "workflow-id", "job-id")
        },
        around_command="{command}",
    ),
    "aws": Platform(
        "AWS",
        "Turn on outbound identity federation for the account, which gives it an issuer: aws iam "
        "enable-outbound-web-identity-federation. Bind the role's ARN. Whoever may assume the role "
        "gets its tokens, so do not use one that builds pull requests.",
        "a script that runs as the role, with a region set",
        """\
TOKEN=$(aws sts get-web-identity-token --audience {audience_in_shell} \\
  --signing-algorithm RS256 --query WebIdentityToken --output text)
{exchange}""",
        {"jwt_subject_claim": "sub"},
        {
            "provider_issuer_url": f"https://ID{_AWS_HOST_END}",
            "jwt_subject_value": "arn:aws:iam::123456789012:role/release",
        },
        copy_claims=_same("sub"),
    ),
    "google": Platform(
        "Google Cloud",
        "Bind the service account's email, or its numeric sub, which is never reused. Whoever "
        "may act as the account gets its tokens, so give the workload an account of its own.",
        "a script that runs as the service account",
        """\
ACCOUNT=http://metadata.google.internal/computeMetadata/v1/instance/service-accounts/default
TOKEN=$(curl -sS --fail-with-body -H 'Metadata-Flavor: Google' \\
  "$ACCOUNT/identity?audience={audience_in_url}&format=full") || {{ echo "$TOKEN" >&2; false; }}
{exchange}""",
        {"provider_issuer_url": _GOOGLE_ISSUER, "jwt_subject_claim": "email"},
        {"jwt_subject_value": "app@acme.iam.gserviceaccount.com"},
        copy_claims=_same("email", "sub"),
    ),
    "kubernetes": Platform(
        "Kubernetes",
        "Whoever may create pods in the namespace can use any of its service accounts. "
        "The issuer is in: kubectl get --raw /.well-known/openid-configuration. If this server "
        "cannot reach it, paste into Inline keys the output of: kubectl get --raw /openid/v1/jwks",
        "the pod's spec",
        """\
volumes:
  - name: veraid
    projected:
      sources:
        - serviceAccountToken:
            path: token
            audience: {audience_in_yaml}
containers:
  - name: app
    image: {image}
    workingDir: /tmp
    volumeMounts:
      - name: veraid
        mountPath: /var/run/veraid
    command:
      - sh
      - -ec
      - |
        TOKEN=$(cat /var/run/veraid/token)  # Afresh each time: the kubelet replaces it.
        {exchange}""",
        {"jwt_subject_claim": "sub"},
        {
            "provider_issuer_url": "https://oidc.cluster.example",
            "jwt_subject_value": "system:serviceaccount:NAMESPACE:NAME",
        },
        copy_claims={
            "namespace": "/kubernetes.io/namespace",
            "service_account": "/kubernetes.io/serviceaccount/name",
            "pod": "/kubernetes.io/pod/name",
        },
    ),
    "entra": Platform(
        "Microsoft Entra",
        "Bind the identity's object id. Entra issues tokens only for an app registration, so give "
        "its ID URI as the audience. For version 2 tokens, give the application's id, and the "
        "issuer https://login.microsoftonline.com/TENANT/v2.0. In the US Government's cloud, that "
        "host is login.microsoftonline.us. In China's, the hosts are sts.chinacloudapi.cn and, "
        "for version 2, login.partner.microsoftonline.cn.",
        "a script that is signed in to Azure",
        """\
TOKEN=$(az account get-access-token --resource {audience_in_shell} --query accessToken -o tsv)
{exchange}""",
        {"jwt_subject_claim": "oid"},
        {
            "provider_issuer_url": "https://sts.windows.net/TENANT/",
            "jwt_subject_value": "11111111-1111-1111-1111-111111111111",
            "audience": "api://APPLICATION_ID",
        },
        required=("audience",),
        copy_claims=_same("oid", "tid"),
    ),
}


def platform_of(auth: Mapping[str, Any]) -> Platform:
    """Told from the spec itself, so that one made through the API gets its snippet too."""
    issuer = auth["providerIssuerUrl"]
    host = parse_url(issuer).host or ""  # `urlsplit` refuses some issuers that 1.0.0 stored.
    signs = {
        "github": issuer.startswith(GITHUB_ISSUER) or auth["jwtSubjectClaim"] == "repository_id",
        "buildkite": issuer == BUILDKITE_ISSUER,
        "circleci": issuer.startswith(CIRCLECI_ISSUER_START),
        "aws": host.endswith(_AWS_HOST_END) or auth["jwtSubjectValue"].startswith("arn:aws"),
        "google": issuer == _GOOGLE_ISSUER,
        "entra": host in _ENTRA_HOSTS,
        "kubernetes": auth["jwtSubjectValue"].startswith("system:serviceaccount:")
        or auth["jwtSubjectClaim"].startswith("/kubernetes.io/"),
        "gitlab": "gitlab" in host or auth["jwtSubjectClaim"] in ("project_id", "project_path"),
    }
    return PLATFORMS[next((name for name, fits in signs.items() if fits), "other")]


def snippet_for(spec: SignatureSpec) -> str:
    """Any member can choose a spec's audience, so it is quoted for wherever it lands."""
    audience = spec.auth.get("audience", spec.exchange_url)
    platform, command = platform_of(spec.auth), _command_for(spec)
    if command and platform.around_command and "audience" not in spec.auth:
        return platform.around_command.format(command=command)
    with_token = command and f'VERAID_TOKEN="$TOKEN" {command}'
    return platform.snippet.format(
        exchange=with_token or exchange_with_curl(spec.exchange_url),
        image="AN_IMAGE_WITH_VERAID" if command else "curlimages/curl",
        audience_as_claims=shlex.quote(json.dumps({"aud": audience})),
        audience_in_url=quote(audience, safe=":/"),
        audience_in_yaml=json.dumps(audience),
        audience_in_shell=shlex.quote(audience),
    )


def _command_for(spec: SignatureSpec) -> str | None:
    """The `veraid` command, for a spec that needs more than curl."""
    url = shlex.quote(spec.exchange_url)
    if spec.is_attestation:
        return f"veraid attest {url} dist/* -o attestation.der"
    return f"VERAID_EXCHANGE_URL={url} veraid whoami" if spec.api_scopes else None
