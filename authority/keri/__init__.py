"""KERI key event logs, and the attestation chains of the Auths project.

Nothing here reaches the network. A check raises a `KeriError` that names the cause.
"""

from authority.keri.chain_verification import (
    UnknownRoot,
    VerifiedChain,
    check_in_force,
    verify_chain,
)
from authority.keri.errors import (
    ConflictingLog,
    ExpiredChain,
    InvalidChain,
    InvalidRegistration,
    KeriError,
    MalformedChain,
    MalformedLog,
    RevokedChain,
)
from authority.keri.event_logs import DID_PREFIX, KeyState, VerifiedLog, verify_log
from authority.keri.links import UnverifiedLink, read_capabilities, read_chain, read_root_key
from authority.keri.raw_keys import key_hex
from authority.keri.registration import registration_statement, verify_registration

__all__ = [
    "DID_PREFIX",
    "ConflictingLog",
    "ExpiredChain",
    "InvalidChain",
    "InvalidRegistration",
    "KeriError",
    "KeyState",
    "MalformedChain",
    "MalformedLog",
    "RevokedChain",
    "UnknownRoot",
    "UnverifiedLink",
    "VerifiedChain",
    "VerifiedLog",
    "check_in_force",
    "key_hex",
    "read_capabilities",
    "read_chain",
    "read_root_key",
    "registration_statement",
    "verify_chain",
    "verify_log",
    "verify_registration",
]
