"""An org, its signing keys, and what DNS last said of them."""

import re
import secrets
from functools import cached_property

from django.db import models
from django.utils import timezone

from authority.api.problems import Problem, ProblemType
from authority.db.ids import new_id
from authority.keystores import Padding, Scheme, StoredKey
from authority.services import services
from authority.veraid import DEFAULT_TTL_OVERRIDE_SECONDS, TxtRecord, txt_record_name


def new_revision() -> int:
    # Random rather than counted, so that a restored backup never repeats one.
    return secrets.randbits(63)


class WalletProfile(models.TextChoices):
    HAIP = "haip"
    DID = "did"


class Org(models.Model):
    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    name = models.CharField(max_length=253)
    awala_endpoint = models.TextField(blank=True)
    ttl_override_seconds = models.PositiveIntegerField(default=DEFAULT_TTL_OVERRIDE_SECONDS)
    oidc_bridge = models.BooleanField(default=False)
    # Blank while the org issues nothing to wallets.
    wallet_profile = models.CharField(
        max_length=8, choices=WalletProfile, blank=True, default="", db_default=""
    )
    # The roots of the wallet providers whose attestation the org demands, if it demands any.
    wallet_providers_pem = models.TextField(blank=True, default="", db_default="")
    # Whether a wallet that takes the issuer's metadata in either form gets the signed one.
    signed_metadata = models.BooleanField(default=False, db_default=False)
    # Changes with the active key, its certificate or the chain: processes then drop their copies.
    revision = models.BigIntegerField(default=new_revision, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name"], name="org_name_is_unique")]

    def __str__(self) -> str:
        return self.name

    @property
    def path(self) -> str:
        return f"/orgs/{self.name}"

    @property
    def txt_record_name(self) -> str:
        return txt_record_name(self.name)

    @property
    def wallet_providers(self) -> list[str]:
        return re.findall(
            r"-----BEGIN .*?-----END CERTIFICATE-----\n", self.wallet_providers_pem, re.S
        )

    @cached_property
    def active_key(self) -> "SigningKey":
        """Picked from all the keys, so that a list can prefetch them."""
        for key in self.signing_keys.all():
            if key.state == KeyState.ACTIVE:
                return key
        raise Problem(ProblemType.ORG_NOT_FOUND, "The org has just been deleted.")

    def revise(self) -> None:
        self.revision = new_revision()
        self.save(update_fields=["revision"])


class KeyInStore(models.Model):
    """A private key that we can name and use, but never read."""

    store = models.CharField(max_length=16, editable=False)
    # The store's name for the key. For a software key, the key itself under the master key.
    reference = models.TextField(editable=False)
    public_key_der = models.BinaryField()

    class Meta:
        abstract = True

    def open(self, scheme: Scheme = Padding.PSS) -> StoredKey:
        store = services().key_store(self.store)
        return StoredKey(store, self.reference, bytes(self.public_key_der), scheme)


class KeyState(models.TextChoices):
    PENDING = "pending"
    ACTIVE = "active"
    RETIRED = "retired"


class SigningKey(KeyInStore):
    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    org = models.ForeignKey(Org, models.CASCADE, related_name="signing_keys")
    state = models.CharField(max_length=8, choices=KeyState, default=KeyState.PENDING)
    # Taken over from another server, which may still use it. We never destroy such a key.
    is_adopted = models.BooleanField(default=False, db_default=False, editable=False)
    certificate_der = models.BinaryField(default=b"")
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    retired_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["org"], condition=models.Q(state="active"), name="one_active_key_per_org"
            )
        ]

    def __str__(self) -> str:
        return f"{self.state} signing key {self.id}"

    @property
    def path(self) -> str:
        return f"{self.org.path}/signing-keys/{self.id}"

    @property
    def txt_record_rdata(self) -> str:
        return str(TxtRecord.for_key(bytes(self.public_key_der), self.org.ttl_override_seconds))

    @property
    def zone_file_line(self) -> str:
        return f'{self.org.txt_record_name} IN TXT "{self.txt_record_rdata}"'


class DnsCheck(models.Model):
    """The latest look at an org's TXT record, and the last chain that is still good."""

    org = models.OneToOneField(Org, models.CASCADE, primary_key=True, related_name="dns_check")
    started_at = models.DateTimeField()
    checked_at = models.DateTimeField()
    # From then on, a request looks again rather than trust this.
    stale_at = models.DateTimeField()
    problem = models.CharField(max_length=64, blank=True)
    detail = models.TextField(blank=True)
    # For people: the links that held, from the root down, and the name of the one that did not.
    links = models.JSONField(default=list)
    broken_name = models.TextField(blank=True)
    # The chain outlives a problem if the resolvers merely failed to answer.
    messages_base64 = models.JSONField(default=list)
    zones = models.JSONField(default=list)
    chain_expires_at = models.DateTimeField(null=True, db_index=True)

    def __str__(self) -> str:
        return self.problem or "ok"
