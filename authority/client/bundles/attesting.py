"""Getting an attestation for a workload's files, and a timestamp for it."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import PurePath

from authority.client.bundles.artifacts import Artifact, as_list, digests_of, path_of
from authority.client.bundles.exchanging import Token, get_bundle, retrying
from authority.client.errors import RequestFailed
from authority.client.http import Connection
from authority.client.reading import read_bundle
from authority.veraid import InvalidValue, SignatureBundle, VerificationError
from authority.veraid.periods import show
from authority.veraid.statements import MAX_SUBJECTS, Subject, read_subjects


def attest(
    url: str,
    token: Token,
    files: Artifact | Iterable[Artifact],
    *,
    max_wait_seconds: float = 60,
    allow_http: bool = False,
) -> bytes:
    """An attestation in DER for these paths or open files, or raise `RequestFailed`.

    Only their names and digests are sent. The other arguments are those of `exchange`.
    """
    Connection(url.strip(), allow_http=allow_http).close()  # A bad URL is told before the hashing.
    body = {"subject": _subjects_of(as_list(files))}
    return get_bundle(url, token, body, max_wait_seconds, allow_http=allow_http)


def _subjects_of(files: list[Artifact]) -> list[Subject]:
    """A file goes by its own name, or by its whole path if another has that name too."""
    if len(files := list(dict.fromkeys(files))) > MAX_SUBJECTS:
        raise InvalidValue(
            f"An attestation names at most {MAX_SUBJECTS} files, and these are {len(files)}. "
            "Make several, or attest a list of their digests."
        )
    paths = [PurePath(path_of(file)) for file in files]
    counts = Counter(path.name for path in paths)
    names = [path.name if counts[path.name] == 1 else path.as_posix() for path in paths]
    digests = [digests_of(file, ["sha256"]) for file in files]
    return read_subjects([{"name": n, "digest": d} for n, d in zip(names, digests, strict=True)])


def timestamp(bundle: bytes | str, url: str, *, max_wait_seconds: float = 60) -> bytes:
    """An RFC 3161 response over the signature's id, from the timestamp authority at `url`.

    Get it at once: a verifier refuses a timestamp that is later than the signature's end.
    """
    from authority.veraid import timestamps

    signature = SignatureBundle.from_der(read_bundle(bundle)).signature
    request, headers = timestamps.Request(signature.value), {"Content-Type": timestamps.QUERY_TYPE}
    # The request holds no secret and the answer is signed, so plain HTTP is usual.
    with closing(Connection(url := url.strip(), allow_http=True)) as connection:
        response = retrying(
            lambda: connection.accepted(connection.send("POST", url, headers, form=request.der)),
            max_wait_seconds,
        )
    try:
        at = request.time_in(response)
    except VerificationError as error:
        raise RequestFailed(f"{connection.origin} gave no usable timestamp. {error}") from None
    if not signature.starts_at <= at <= signature.expires_at:
        raise RequestFailed(
            f"The timestamp says {show(at)}, but the signature lasts from "
            f"{show(signature.starts_at)} to {show(signature.expires_at)}, so verifiers would "
            "refuse it. Give the spec a longer lifetime, or check the clocks."
        )
    return response
