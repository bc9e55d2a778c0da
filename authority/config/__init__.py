"""Every setting, read and checked once at start-up."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from django.conf import settings

from authority import keystores
from authority.config import values
from authority.config.egress import Egress, read_egress
from authority.config.environment import BadSetting, Environment, parsed, split_list
from authority.config.pubsub import OUTGOING_CHANNEL, PubSubConfig, read_pubsub
from authority.config.quotas import Quota, read_quotas
from authority.config.sign_in_settings import SignIn, read_sign_in
from authority.config.storage import Storage
from authority.config.values import Network
from authority.dnssec import IANA, TrustAnchors
from authority.dnssec.resolver import DEFAULT_RESOLVERS
from authority.oidc import ClaimCondition

DEFAULT_BIND = "127.0.0.1:8080"
GITHUB_ISSUER = "https://token.actions.githubusercontent.com"


@dataclass(frozen=True)
class IdentityProvider:
    """Who vouches for the management API's callers."""

    issuer: str | None
    issuer_regex: re.Pattern[str] | None
    audiences: tuple[str, ...]
    jwks_url: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Config:
    data_dir: Path
    database: dict[str, Any] = field(repr=False)
    secret_key: str = field(repr=False)
    explicit_public_url: str | None
    bound_address: str = DEFAULT_BIND
    super_admins: frozenset[str]
    identity_provider: IdentityProvider | None
    email_claim: ClaimCondition
    sign_in: SignIn
    dns_resolvers: tuple[str, ...]
    trust_anchors: TrustAnchors
    allowed_networks: tuple[Network, ...]
    ca_bundle: Path | None
    egress: Egress
    trusted_proxies: tuple[Network, ...]
    proxy_checks_certificates: bool
    idle_timeout_seconds: int
    key_store_alias: str
    key_stores: keystores.KeyStoreConfig
    awala_token: str = field(repr=False)
    awala_networks: tuple[Network, ...]
    awala_outgoing_url: str | None = field(repr=False)
    pubsub: PubSubConfig
    event_sink_url: str | None = field(repr=False)
    bridge_audiences: tuple[str, ...]
    bridge_ttl_seconds: int
    bridge_github_issuers: tuple[str, ...]
    rate_limit_per_minute: int
    quotas: Mapping[Quota, int]
    audit_retention_days: int
    metrics_token: str = field(repr=False)
    log_level: int
    request_id_header: str
    # Variables that are probably slips, each with the reason.
    warnings: tuple[tuple[str, str], ...]

    @property
    def public_url(self) -> str:
        """The base of exchange URLs and audiences. Never the `Host` header, which callers pick."""
        return self.explicit_public_url or f"http://{self.bound_address}"


# Where Django keeps the settings that it has read, until they change. Its own way there is slow.
_read_settings = vars(settings)


def current_config() -> Config:
    config: Config = _read_settings.get("AUTHORITY") or settings.AUTHORITY
    return config


def read_config(env: Environment) -> Config:
    storage, pubsub = Storage(env), read_pubsub(env)
    outgoing_url = None if pubsub.is_transport else env.optional(OUTGOING_CHANNEL, values.url)
    egress = read_egress(env)
    provider = _read_identity_provider(env)
    issuer, regex = (provider.issuer, provider.issuer_regex) if provider else (None, None)
    return Config(
        explicit_public_url=env.optional("AUTHORITY_PUBLIC_URL", values.origin),
        super_admins=frozenset(env.values("AUTHORITY_SUPERADMIN", values.email)),
        identity_provider=provider,
        sign_in=read_sign_in(env, issuer, regex),
        email_claim=env.value("AUTHORITY_EMAIL_CLAIM", ClaimCondition.present, "email"),
        dns_resolvers=env.values("AUTHORITY_DNS_RESOLVERS", values.resolver_address)
        or tuple(DEFAULT_RESOLVERS),
        trust_anchors=env.optional("AUTHORITY_TRUST_ANCHORS", values.trust_anchors_file) or IANA,
        allowed_networks=env.values("AUTHORITY_ALLOWED_NETWORKS", values.network),
        ca_bundle=env.optional("AUTHORITY_CA_BUNDLE", values.ca_bundle_file),
        egress=egress,
        trusted_proxies=env.values("AUTHORITY_TRUSTED_PROXIES", values.network),
        proxy_checks_certificates=env.value(
            "AUTHORITY_PROXY_CHECKS_CERTIFICATES", values.boolean, "false"
        ),
        # Google's load balancer keeps a connection for 600 seconds, and must hang up first.
        idle_timeout_seconds=env.value(
            "AUTHORITY_IDLE_TIMEOUT_SECONDS", values.integer(1, 86_400), "650"
        ),
        key_store_alias=env.value("KMS_ADAPTER", values.choice(keystores.ALIASES), "SOFTWARE"),
        awala_token=env.secret("AUTHORITY_AWALA_TOKEN"),
        awala_networks=env.values("AUTHORITY_AWALA_NETWORKS", values.network),
        awala_outgoing_url=outgoing_url,
        pubsub=pubsub,
        event_sink_url=env.optional("AUTHORITY_EVENT_SINK", values.url),
        bridge_audiences=env.values("AUTHORITY_BRIDGE_AUDIENCES", str) or ("sts.amazonaws.com",),
        bridge_ttl_seconds=env.value(
            "AUTHORITY_BRIDGE_TTL_SECONDS", values.integer(1, 86_400), "3600"
        ),
        bridge_github_issuers=env.values(
            "AUTHORITY_BRIDGE_GITHUB_ISSUER", values.url, GITHUB_ISSUER
        )
        or (GITHUB_ISSUER,),
        rate_limit_per_minute=env.value("AUTHORITY_RATE_LIMIT", values.integer(0, 10**9), "60000"),
        quotas=read_quotas(env),
        audit_retention_days=env.value(
            "AUTHORITY_AUDIT_RETENTION_DAYS", values.integer(1, 18_250), "365"
        ),
        metrics_token=env.secret("AUTHORITY_METRICS_TOKEN"),
        log_level=env.value("LOG_LEVEL", values.log_level, "info"),
        request_id_header=env.value("REQUEST_ID_HEADER", values.header_name, "X-Request-Id"),
        # These come last because they may write to the data folder.
        key_stores=_read_key_stores(env, storage),
        secret_key=parsed(
            "AUTHORITY_SECRET_KEY", storage.secret("AUTHORITY_SECRET_KEY"), values.long_secret
        ),
        data_dir=storage.data_dir,
        database=storage.database(),
        warnings=(*egress.warnings, *env.warnings()),  # Only now is every setting's name known.
    )


def _read_identity_provider(env: Environment) -> IdentityProvider | None:
    provider = IdentityProvider(
        issuer=env.text("OAUTH2_TOKEN_ISSUER") or None,
        issuer_regex=env.optional("OAUTH2_TOKEN_ISSUER_REGEX", values.regex),
        audiences=env.values("OAUTH2_TOKEN_AUDIENCE", str),
        jwks_url=env.optional("OAUTH2_JWKS_URL", values.url),
    )
    if provider.issuer and provider.issuer_regex:
        raise BadSetting("OAUTH2_TOKEN_ISSUER", "set it or OAUTH2_TOKEN_ISSUER_REGEX, not both")
    if not (provider.issuer or provider.issuer_regex):
        return None
    if not provider.audiences:
        raise BadSetting("OAUTH2_TOKEN_AUDIENCE", "must be set, or any app's tokens would do")
    if provider.issuer and not provider.jwks_url:
        parsed("OAUTH2_TOKEN_ISSUER", provider.issuer, values.url)
    # `veraid login` may have only an ID token to send, whose audience is its client.
    cli_client_ids = filter(None, [env.text("AUTHORITY_CLI_CLIENT_ID")])
    return replace(provider, audiences=(*provider.audiences, *cli_client_ids))


def _read_key_stores(env: Environment, storage: Storage) -> keystores.KeyStoreConfig:
    master_keys = split_list(storage.secret("AUTHORITY_MASTER_KEY")) or [""]
    return keystores.KeyStoreConfig(
        master_keys=tuple(
            parsed("AUTHORITY_MASTER_KEY", key, values.long_secret) for key in master_keys
        ),
        pkcs11_module=env.text("PKCS11_MODULE"),
        pkcs11_token_label=env.text("PKCS11_TOKEN_LABEL"),
        pkcs11_pin=env.secret("PKCS11_PIN"),
        pkcs11_generation_seconds=env.value(
            "PKCS11_GENERATION_SECONDS", values.integer(1, 3600), "60"
        ),
        pkcs11_max_key_size=int(
            env.value("PKCS11_MAX_KEY_SIZE", values.choice(("2048", "3072", "4096")), "4096")
        ),
        aws_region=env.text("AWS_KMS_REGION"),
        aws_endpoint=env.text("AWS_KMS_ENDPOINT"),
        aws_access_key_id=env.secret("AWS_ACCESS_KEY_ID"),
        aws_secret_access_key=env.secret("AWS_SECRET_ACCESS_KEY"),
        gcp_project=env.text("GCP_KMS_PROJECT"),
        gcp_location=env.text("GCP_KMS_LOCATION"),
        gcp_keyring=env.text("GCP_KMS_KEYRING"),
        gcp_protection_level=env.text("GCP_KMS_PROTECTION_LEVEL"),
        gcp_endpoint=env.text("GCP_KMS_ENDPOINT"),
    )
