class KeriError(Exception):
    """The message is safe to show the caller, and says what to do."""


class MalformedLog(KeriError):
    """The key event log cannot be read, does not verify, or is of a kind that we do not take."""


class ConflictingLog(KeriError):
    """The log is valid, but is not a later state of the one that we know."""


class InvalidRegistration(KeriError):
    """The registration was not signed lately by the identity's current key."""


class MalformedChain(KeriError):
    """The attestation chain cannot be read, or is too large."""


class InvalidChain(KeriError):
    """The chain does not lead from the identity's key to a device."""


class ExpiredChain(KeriError):
    """A link is past its end."""


class RevokedChain(KeriError):
    """A link, a device or the root key has been withdrawn."""
