import uuid

from django.db import models
from django.utils import timezone

from authority.config import current_config
from authority.db.ids import format_id, new_id
from authority.veraid import ATTESTATION_SERVICE_OID, KLIENTO_SERVICE_OID
from orgs.models import Member
from orgs.models.orgs import KeyInStore

EXCHANGE_PATH = "credentials/signatureBundles"


def exchange_url(spec_id: uuid.UUID) -> str:
    return f"{current_config().public_url}/{EXCHANGE_PATH}/{format_id(spec_id)}"


class SignatureSpec(models.Model):
    """What to sign in a member's name, and for which tokens."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    member = models.ForeignKey(Member, models.CASCADE, related_name="signature_specs")
    # Null, not blank, when absent: nulls never collide.
    name = models.TextField(null=True, blank=True)  # noqa: DJ001
    compared_name = models.TextField(null=True, editable=False)  # noqa: DJ001
    disabled = models.BooleanField(default=False, db_default=False)
    # As the API shows it; `credentials.exchange.policies` reads it.
    auth = models.JSONField()
    service_oid = models.TextField()
    # A replica of 1.1 knows no attestations, copied claims or API scopes, and it signs nothing for
    # a lifetime of 0. So a spec with any of these has 0 here, and its lifetime in the next column.
    # Use `lifetime_seconds` to read or set it.
    ttl_seconds = models.PositiveIntegerField()
    ttl_seconds_since_1_2 = models.PositiveIntegerField(null=True, editable=False)
    plaintext = models.BinaryField()
    # From each output name to a claim of the token. Null, not empty, when there are none.
    copy_claims = models.JSONField(null=True, editable=False)
    api_scopes = models.JSONField(null=True, editable=False)  # See `orgs.access.scopes`.
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    # Counts the edits of what is accepted or signed. Each bundle's audit entry has it.
    revision = models.PositiveIntegerField(default=0, db_default=0, editable=False)
    # Tokens that were spent stay so, even after `singleUse` is edited out.
    was_single_use = models.BooleanField(default=False, db_default=False, editable=False)
    # Behind the audit log by some minutes: see `credentials.specs.usage`.
    last_used_at = models.DateTimeField(null=True, editable=False, db_index=True)
    last_refused_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["member", "compared_name"], name="spec_name_is_unique"),
            # These two also bind a replica of 1.1, so that none of its edits makes it sign.
            models.CheckConstraint(
                condition=models.Q(ttl_seconds=0, ttl_seconds_since_1_2__isnull=False)
                | models.Q(copy_claims__isnull=True, api_scopes__isnull=True)
                & ~models.Q(service_oid=ATTESTATION_SERVICE_OID),
                name="newer_spec_is_refused_by_1_1",
            ),
            models.CheckConstraint(
                condition=models.Q(service_oid=KLIENTO_SERVICE_OID)
                | models.Q(service_oid=ATTESTATION_SERVICE_OID, api_scopes__isnull=True)
                | models.Q(copy_claims__isnull=True, api_scopes__isnull=True),
                name="spec_options_fit_its_service",
            ),
        ]

    def __str__(self) -> str:
        return f"signature spec {self.name or self.id}"

    @property
    def path(self) -> str:
        return f"{self.member.path}/signature-specs/{format_id(self.id)}"

    @property
    def exchange_url(self) -> str:
        return exchange_url(self.id)

    @property
    def is_attestation(self) -> bool:
        return self.service_oid == ATTESTATION_SERVICE_OID

    @property
    def lifetime_seconds(self) -> int:
        return self.ttl_seconds or self.ttl_seconds_since_1_2 or 0

    @lifetime_seconds.setter
    def lifetime_seconds(self, seconds: int) -> None:
        """Set it last, since the column that holds it depends on the spec's other fields."""
        is_newer = self.is_attestation or self.copy_claims or self.api_scopes
        self.ttl_seconds, self.ttl_seconds_since_1_2 = (0, seconds) if is_newer else (seconds, None)

    @property
    def via(self) -> str:
        """How the audit log names this spec when a caller signs in with one of its bundles."""
        return f"spec:{format_id(self.id)}"


class BridgeKey(KeyInStore):
    """A key for the OIDC bridge's tokens. It signs until the next generation starts to."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    generation = models.PositiveIntegerField(editable=False)
    signs_from = models.DateTimeField(editable=False)

    class Meta:
        ordering = ["generation"]
        constraints = [
            models.UniqueConstraint(fields=["generation"], name="one_bridge_key_per_generation")
        ]

    def __str__(self) -> str:
        return f"bridge key {self.id}"
