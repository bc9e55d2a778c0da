"""Everything this package raises. Each message says what is wrong and what to do."""

from enum import StrEnum


class VeraidError(Exception):
    """The root of this package's errors."""


class InvalidValue(VeraidError, ValueError):
    """A name, key, date or other argument that VeraId cannot use."""


class TxtRecordProblem(StrEnum):
    SPLIT = "split-record"
    STRAY = "stray-record"
    KEY_NOT_LISTED = "key-not-listed"
    SERVICE_NOT_LISTED = "service-not-listed"
    DUPLICATE = "duplicate-record"


class TxtRecordError(VeraidError):
    """The TXT records of an org do not vouch for its key."""

    def __init__(self, problem: TxtRecordProblem, detail: str) -> None:
        super().__init__(detail)
        self.problem = problem
        self.detail = detail


class VerificationStep(StrEnum):
    PARSING = "parsing"
    SIGNATURE = "signature"
    METADATA = "metadata"
    VALIDITY = "validity"
    TXT_RECORD = "txt-record"
    DNSSEC = "dnssec"
    TOKEN = "token"  # noqa: S105 (the name of a step)
    SIGNER = "signer"
    CLAIM = "claim"
    STATEMENT = "statement"
    ARTIFACT = "artifact"
    TIMESTAMP = "timestamp"


class VerificationError(VeraidError):
    """A bundle proves nothing; `step` is the check that it failed."""

    def __init__(self, step: VerificationStep, message: str) -> None:
        super().__init__(message)
        self.step = step


class MalformedBundle(VerificationError):
    """The bytes are not the bundle or certificate that was expected."""

    def __init__(self, reason: str) -> None:
        super().__init__(VerificationStep.PARSING, f"Malformed VeraId data: {reason}.")


class OutsideValidity(VerificationError):
    """The signature, a certificate or the DNSSEC chain has expired or is not valid yet."""

    def __init__(self, step: VerificationStep, message: str, *, is_expired: bool) -> None:
        super().__init__(step, message)
        self.is_expired = is_expired
