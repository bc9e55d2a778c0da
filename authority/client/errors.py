"""The one error that the client adds to the protocol's."""

from authority.veraid import VeraidError

# Those from 520 are Cloudflare's, for an origin that it cannot reach.
_TRANSIENT_STATUSES = (408, 429, 502, 503, 504, 520, 521, 522, 523, 524)


class RequestFailed(VeraidError):
    """A server refused, made no sense, or could not be reached (then `status` is None).

    If it `is_transient`, the same request may well succeed later.
    """

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        problem: str | None = None,
        retry_after_seconds: float | None = None,
        is_transient: bool = False,
        field_errors: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem
        self.is_transient = is_transient or status in _TRANSIENT_STATUSES
        self.retry_after_seconds = retry_after_seconds
        self.field_errors = field_errors or {}
