"""The one error that the client adds to the protocol's."""

from authority.veraid import VeraidError


class RequestFailed(VeraidError):
    """A server refused, made no sense, or could not be reached (then `status` is None)."""

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        problem: str | None = None,
        retry_after_seconds: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.problem = problem
        self.retry_after_seconds = retry_after_seconds
