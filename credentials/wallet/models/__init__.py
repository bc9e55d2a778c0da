"""A foreign key to an org or a member has no constraint, so that release 1.0.0 can delete them."""

from credentials.wallet.models.issued import IssuedCredential, StatusList
from credentials.wallet.models.key_rows import KeyPurpose, WalletKey
from credentials.wallet.models.offered import (
    AuthorizationRequest,
    CredentialType,
    Flow,
    Offer,
    OfferState,
)
from credentials.wallet.models.requested import Verification, VerificationState
from credentials.wallet.models.trusted import TrustedIssuer

__all__ = [
    "AuthorizationRequest",
    "CredentialType",
    "Flow",
    "IssuedCredential",
    "KeyPurpose",
    "Offer",
    "OfferState",
    "StatusList",
    "TrustedIssuer",
    "Verification",
    "VerificationState",
    "WalletKey",
]
