"""Tokens shaped like each platform's, with the spec `auth` that binds them. The ids are made up.

    platform = PLATFORMS["github"]
    auth = platform.auth(provider)               # for the spec
    platform.token(provider, exchange_url)       # accepted
    platform.impostor_token(provider, exchange_url)  # another workload of the platform: refused

The issuers are the real ones, so `auth` always says where the keys are: nothing is discovered.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Platform:
    issuer: str
    claims: dict
    binding: dict  # The part of `auth` that picks out one workload.
    impostor_claims: dict
    ttl_seconds: int = 3600
    audience_is_list: bool = False
    inline_keys: bool = False

    def auth(self, provider):
        keys = {"jwks": provider.jwks} if self.inline_keys else {"jwksUri": provider.jwks_uri}
        return {"type": "oidc-discovery", "providerIssuerUrl": self.issuer, **self.binding, **keys}

    def token(self, provider, exchange_url, **overrides):
        audience = self.binding.get("audience", exchange_url)
        claims = {"iss": self.issuer, "ttl_seconds": self.ttl_seconds, **self.claims, **overrides}
        return provider.mint([audience] if self.audience_is_list else audience, **claims)

    def impostor_token(self, provider, exchange_url):
        return self.token(provider, exchange_url, **self.impostor_claims)


def _binding(claim, value, **more):
    return {"jwtSubjectClaim": claim, "jwtSubjectValue": value, **more}


_TENANT = "3f2c9a10-5b7e-4d21-9c44-0a1b2c3d4e5f"
_APP = "7d1e6b52-0c3a-4f89-b6d7-5e4f3a2b1c0d"
_OBJECT = "c0a8e4f6-91d2-47b3-8a55-6f7e8d9c0b1a"
_ENTRA_CLAIMS = {"sub": _OBJECT, "oid": _OBJECT, "tid": _TENANT, "jti": None, "uti": "q1W2e3R4t5"}
_ENTRA_IMPOSTOR = {"oid": "11111111-91d2-47b3-8a55-6f7e8d9c0b1a"}
_ROLE = "arn:aws:iam::123456789012:role/release"
_GOOGLE_EMAIL = "app@acme.iam.gserviceaccount.com"
_GOOGLE_CLAIMS = {
    "sub": "104729384756102938475",
    "azp": "104729384756102938475",
    "email": _GOOGLE_EMAIL,
    "email_verified": True,
    "google": {"compute_engine": {"project_id": "acme", "zone": "europe-west2-a"}},
    "jti": None,
}
_GOOGLE_IMPOSTOR = {"sub": "109999999999999999999", "email": "app@other.iam.gserviceaccount.com"}

PLATFORMS = {
    "github": Platform(
        "https://token.actions.githubusercontent.com",
        {
            "sub": "repo:acme/app:ref:refs/tags/v1.2.0",
            "repository": "acme/app",
            "repository_id": "583920174",
            "repository_owner": "acme",
            "repository_owner_id": "9120344",
            "ref": "refs/tags/v1.2.0",
            "ref_type": "tag",
            "actor": "alice",
            "event_name": "push",
            "run_id": "12093847561",
        },
        _binding("repository_id", "583920174", claims={"ref": {"glob": "refs/tags/v*"}}),
        {"repository_id": "583920175"},  # The same name, registered anew by someone else.
        ttl_seconds=300,
    ),
    "gitlab": Platform(
        "https://gitlab.com",
        {
            "sub": "project_path:acme/app:ref_type:branch:ref:main",
            "project_id": "48211937",
            "project_path": "acme/app",
            "namespace_id": "771204",
            "ref": "main",
            "ref_type": "branch",
            "ref_protected": "true",
            "pipeline_source": "push",
            "runner_id": 12270,
        },
        _binding("project_id", "48211937", claims={"ref_protected": "true"}),
        {"ref": "feature", "ref_protected": "false"},
    ),
    "buildkite": Platform(
        "https://agent.buildkite.com",
        {
            "sub": "organization:acme:pipeline:app:ref:refs/heads/main:commit:9f31820:step:sign",
            "organization_slug": "acme",
            "pipeline_slug": "app",
            "pipeline_id": _APP,
            "build_number": 41,
            "build_branch": "main",
            "build_commit": "9f31820",
            "build_source": "webhook",
            "job_id": _OBJECT,
        },
        _binding("pipeline_id", _APP, claims={"build_branch": "main"}),
        {"pipeline_id": _TENANT},  # The same slugs, under a new owner.
        ttl_seconds=300,
    ),
    "circleci": Platform(
        f"https://oidc.circleci.com/org/{_TENANT}",
        {
            "sub": f"org/{_TENANT}/project/{_APP}/user/{_OBJECT}",
            "oidc.circleci.com/project-id": _APP,
            "oidc.circleci.com/vcs-origin": "github.com/acme/app",
            "oidc.circleci.com/vcs-ref": "refs/heads/main",
            "oidc.circleci.com/workflow-id": _TENANT,
            "oidc.circleci.com/job-id": _OBJECT,
            "oidc.circleci.com/context-ids": [],
            "oidc.circleci.com/ssh-rerun": False,
        },
        _binding(
            "oidc.circleci.com/project-id", _APP, claims={"oidc.circleci.com/ssh-rerun": False}
        ),
        {"oidc.circleci.com/project-id": _OBJECT},
    ),
    "aws": Platform(
        f"https://{_TENANT}.tokens.sts.global.api.aws",
        {"sub": _ROLE, "https://sts.amazonaws.com/": {"aws_account": "123456789012"}},
        _binding("sub", _ROLE),
        {"sub": f"{_ROLE}-preview"},
        ttl_seconds=300,
    ),
    "google": Platform(
        "https://accounts.google.com",
        _GOOGLE_CLAIMS,
        _binding("email", _GOOGLE_EMAIL),
        _GOOGLE_IMPOSTOR,
    ),
    "google-without-scheme": Platform(
        "https://accounts.google.com",
        {**_GOOGLE_CLAIMS, "iss": "accounts.google.com", "at_hash": "HK6E_P6Dh8Y93mRNtsDB1Q"},
        _binding("sub", _GOOGLE_CLAIMS["sub"]),
        _GOOGLE_IMPOSTOR,
    ),
    "kubernetes": Platform(
        "https://kubernetes.default.svc.cluster.local",
        {
            "sub": "system:serviceaccount:billing:invoicer",
            "kubernetes.io": {
                "namespace": "billing",
                "pod": {"name": "invoicer-6d9f7c5b8-x2k4p", "uid": _APP},
                "serviceaccount": {"name": "invoicer", "uid": _OBJECT},
            },
        },
        _binding(
            "sub",
            "system:serviceaccount:billing:invoicer",
            claims={"/kubernetes.io/namespace": "billing"},
        ),
        {"sub": "system:serviceaccount:dev:invoicer", "kubernetes.io": {"namespace": "dev"}},
        audience_is_list=True,
        inline_keys=True,
    ),
    "entra-v1": Platform(
        f"https://sts.windows.net/{_TENANT}/",
        {**_ENTRA_CLAIMS, "ver": "1.0", "appid": _APP},
        _binding("oid", _OBJECT, audience=f"api://{_APP}"),
        _ENTRA_IMPOSTOR,
        ttl_seconds=24 * 3600,
    ),
    "entra-v2": Platform(
        f"https://login.microsoftonline.com/{_TENANT}/v2.0",
        # So many groups take the token past 8 KB.
        {**_ENTRA_CLAIMS, "ver": "2.0", "groups": [f"{n:08x}{_APP[8:]}" for n in range(180)]},
        _binding("oid", _OBJECT, audience=_APP),
        _ENTRA_IMPOSTOR,
    ),
}
