"""What happened. These rows outlive what they name, so they have ids in place of foreign keys."""

import ssl

from django.db import models

from authority.db.ids import new_id
from authority.veraid.names import BOT_NAME


class EventType(models.TextChoices):
    ORG_CREATED = "org-created"
    ORG_UPDATED = "org-updated"
    ORG_DELETED = "org-deleted"
    ORG_CERTIFICATE_ISSUED = "org-certificate-issued"
    SIGNING_KEY_CREATED = "signing-key-created"
    SIGNING_KEY_ACTIVATED = "signing-key-activated"
    SIGNING_KEY_DELETED = "signing-key-deleted"
    MASTER_KEY_ROTATED = "master-key-rotated"
    WITHDRAWALS_SETTLED = "withdrawals-settled"
    MONGODB_IMPORTED = "mongodb-imported"
    DATABASE_RESTORED = "database-restored"
    MEMBER_CREATED = "member-created"
    MEMBER_UPDATED = "member-updated"
    MEMBER_DELETED = "member-deleted"
    PUBLIC_KEY_REGISTERED = "public-key-registered"
    PUBLIC_KEY_DELETED = "public-key-deleted"
    IMPORT_TOKEN_CREATED = "import-token-created"  # noqa: S105
    IMPORT_TOKEN_DELETED = "import-token-deleted"  # noqa: S105
    API_KEY_CREATED = "api-key-created"
    API_KEY_ROTATED = "api-key-rotated"
    API_KEY_REVOKED = "api-key-revoked"
    SIGNATURE_SPEC_CREATED = "signature-spec-created"
    SIGNATURE_SPEC_UPDATED = "signature-spec-updated"
    SIGNATURE_SPEC_DELETED = "signature-spec-deleted"
    SIGNATURE_BUNDLE_ISSUED = "signature-bundle-issued"
    EXCHANGE_REFUSED = "exchange-refused"
    MEMBER_BUNDLE_REQUESTED = "member-bundle-requested"
    MEMBER_BUNDLE_ISSUED = "member-bundle-issued"
    MEMBER_BUNDLE_RESENT = "member-bundle-resent"
    MEMBER_BUNDLE_DELIVERED = "member-bundle-delivered"
    DELIVERY_FAILED = "delivery-failed"
    DELIVERY_RETRIED = "delivery-retried"
    WALLET_KEY_CREATED = "wallet-key-created"
    WALLET_KEY_DELETED = "wallet-key-deleted"
    WALLET_CERTIFICATE_CHANGED = "wallet-certificate-changed"
    CREDENTIAL_TYPE_CREATED = "credential-type-created"
    CREDENTIAL_TYPE_UPDATED = "credential-type-updated"
    CREDENTIAL_TYPE_DELETED = "credential-type-deleted"
    WALLET_OFFER_CREATED = "wallet-offer-created"
    WALLET_OFFER_VOIDED = "wallet-offer-voided"
    WALLET_CREDENTIAL_ISSUED = "wallet-credential-issued"
    WALLET_CREDENTIAL_REVOKED = "wallet-credential-revoked"
    WALLET_NOTIFICATION_RECEIVED = "wallet-notification-received"
    TRUSTED_ISSUER_CREATED = "trusted-issuer-created"
    TRUSTED_ISSUER_UPDATED = "trusted-issuer-updated"
    TRUSTED_ISSUER_DELETED = "trusted-issuer-deleted"
    DOMAIN_LINKAGE_IMPORTED = "domain-linkage-imported"
    PRESENTATION_REQUESTED = "presentation-requested"
    PRESENTATION_VERIFIED = "presentation-verified"
    PRESENTATION_REFUSED = "presentation-refused"
    KERI_IDENTITY_REGISTERED = "keri-identity-registered"
    KERI_IDENTITY_UPDATED = "keri-identity-updated"
    KERI_IDENTITY_DELETED = "keri-identity-deleted"
    KERI_DID_FREED = "keri-did-freed"
    BRIDGE_KEY_ROTATED = "bridge-key-rotated"
    BRIDGE_TOKEN_ISSUED = "bridge-token-issued"  # noqa: S105
    ADMIN_LOGIN_CREATED = "admin-login-created"
    ADMIN_PASSWORD_CHANGED = "admin-password-changed"  # noqa: S105
    ADMIN_LOGIN_DISABLED = "admin-login-disabled"
    ADMIN_LOGIN_ENABLED = "admin-login-enabled"
    ADMIN_FACTOR_ADDED = "admin-factor-added"
    ADMIN_FACTOR_REMOVED = "admin-factor-removed"
    ADMIN_RECOVERY_CODES_MADE = "admin-recovery-codes-made"
    ADMIN_RECOVERY_CODE_USED = "admin-recovery-code-used"
    ADMIN_SIGNED_IN = "admin-signed-in"
    ADMIN_SIGN_IN_FAILED = "admin-sign-in-failed"
    ADMIN_LOCKED_OUT = "admin-locked-out"


def event_types() -> list[tuple[str, str]]:
    """A function, so that a new type needs no migration."""
    return EventType.choices


class Event(models.Model):
    """An entry of the audit log."""

    # The id is made from `at`, so it is also the index by time. Each index slows every exchange.
    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    at = models.DateTimeField()
    type = models.CharField(max_length=32, choices=event_types)
    org_id = models.UUIDField(null=True)
    org_name = models.CharField(max_length=253, blank=True)
    member_id = models.UUIDField(null=True)
    actor = models.TextField()
    via = models.TextField()
    address = models.TextField(blank=True)
    request_id = models.TextField(blank=True)
    target = models.TextField(blank=True)
    details = models.JSONField(default=dict)
    # Above one when a flood of like refusals was folded into this entry.
    count = models.PositiveBigIntegerField(default=1)
    # How an exchange's entry is found from its signature: see `orgs.audit.signatures`.
    signature_sha256 = models.CharField(max_length=64, null=True)  # noqa: DJ001

    class Meta:
        indexes = [
            models.Index(fields=["org_id", "id"], name="events_of_org"),
            models.Index(fields=["org_id", "type", "id"], name="events_of_org_by_type"),
            models.Index(fields=["type", "id"], name="events_by_type"),
            models.Index(
                fields=["signature_sha256"],
                condition=models.Q(signature_sha256__isnull=False),
                name="events_by_signature",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.type} {self.id}"


class IssuedCertificate(models.Model):
    """An entry of the ledger. An org's certificate has no member."""

    id = models.UUIDField(primary_key=True, default=new_id, editable=False)
    serial = models.CharField(max_length=40)
    org_id = models.UUIDField()
    org_name = models.CharField(max_length=253)
    member_id = models.UUIDField(null=True)
    member_key_id = models.UUIDField(null=True)
    common_name = models.CharField(max_length=253)
    folded_common_name = models.TextField()
    folded_email = models.TextField(blank=True)
    not_before = models.DateTimeField()
    not_after = models.DateTimeField()
    der = models.BinaryField()
    # All four are null in an entry of release 1.0.0. `orgs.audit.ledger` reads them.
    email = models.TextField(null=True)  # noqa: DJ001
    service_oid = models.TextField(null=True)  # noqa: DJ001
    requested_by = models.TextField(null=True)  # noqa: DJ001
    requested_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "certificate"
        constraints = [models.UniqueConstraint(fields=["serial"], name="serial_is_unique")]
        indexes = [
            models.Index(fields=["org_id", "id"], name="certificates_of_org"),
            models.Index(fields=["member_id", "id"], name="certificates_of_member"),
            models.Index(fields=["folded_common_name", "id"], name="certificates_by_name"),
            models.Index(fields=["folded_email", "id"], name="certificates_by_email"),
        ]

    def __str__(self) -> str:
        return self.serial

    @property
    def username(self) -> str | None:
        return self.common_name if self.member_id and self.common_name != BOT_NAME else None

    @property
    def email_at_the_time(self) -> str | None:
        return self.email or self.folded_email or None

    @property
    def pem(self) -> str:
        return ssl.DER_cert_to_PEM_cert(bytes(self.der))


class SpentToken(models.Model):
    """A single-use token or DPoP proof that no replica may accept again."""

    digest = models.CharField(max_length=64, primary_key=True)
    # This is the spec that the token was spent at. Once that is gone, the row guards nothing.
    owner_id = models.UUIDField(null=True)
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return self.digest
