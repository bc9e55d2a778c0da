"""How much one org or member may store. Each limit is the setting AUTHORITY_MAX_ and its name."""

import enum

from authority.config import values
from authority.config.environment import Environment


class Quota(enum.Enum):
    """Who holds the things, what they are called, and the default limit."""

    MEMBERS = "An org", "members", 250_000
    CREDENTIAL_TYPES = "An org", "credential types, deleted ones included", 1000
    WAITING_OFFERS = "An org", "offers that wait to be collected", 100_000
    VERIFICATIONS = "An org", "requests to wallets, each kept until an hour after it ends", 100_000
    TRUSTED_ISSUERS = "An org", "trusted issuers", 200
    PUBLIC_KEYS = "A member", "public keys", 100
    SIGNATURE_SPECS = "A member", "signature specs", 1000
    API_KEYS = "A member", "API keys", 100
    IMPORT_TOKENS = "A member", "import tokens", 100
    KERI_IDENTITIES = "A member", "KERI identities", 16
    KERI_DIDS = "An org", "KERI DIDs, with those that are remembered", 10_000

    def __init__(self, holder: str, things: str, default: int) -> None:
        self.holder = holder
        self.things = things
        self.default = default
        self.setting = f"AUTHORITY_MAX_{self.name}"


def read_quotas(env: Environment) -> dict[Quota, int]:
    limit = values.integer(1, 10**9)
    return {quota: env.value(quota.setting, limit, str(quota.default)) for quota in Quota}
