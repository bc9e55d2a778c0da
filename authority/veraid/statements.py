"""The plaintext of an attestation: an in-toto statement that names files and the run's claims."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

from authority.veraid.errors import InvalidValue, VerificationError, VerificationStep

STATEMENT_TYPE = "https://in-toto.io/Statement/v1"
PREDICATE_TYPE = "urn:veraid-authority:workload:v1"
MAX_SUBJECTS = 100
MAX_NAME_LENGTH = 255
HEX_DIGITS = {"sha256": 64, "sha512": 128}

_NAME = re.compile(rf"[^\x00-\x1f\x7f\ud800-\udfff]{{1,{MAX_NAME_LENGTH}}}")
_HEX = re.compile("[0-9a-fA-F]+")


class Subject(TypedDict):
    name: str
    digest: dict[str, str]  # By algorithm, in lower-case hex.


class Statement(NamedTuple):
    subjects: list[Subject]
    claims: dict[str, str]


def read_subjects(subjects: object) -> list[Subject]:
    """Raise `InvalidValue`, which says which subject is wrong."""
    if not isinstance(subjects, list) or not 1 <= len(subjects) <= MAX_SUBJECTS:
        raise InvalidValue(f"List from 1 to {MAX_SUBJECTS} files.")
    return [_read_subject(each, f"File {n}") for n, each in enumerate(subjects, start=1)]


def _read_subject(subject: object, which: str) -> Subject:
    if not isinstance(subject, dict) or subject.keys() != {"name", "digest"}:
        raise InvalidValue(f"{which} must have a name, a digest and no other field.")
    name, digests = subject["name"], subject["digest"]
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InvalidValue(
            f"{which} needs a name of 1 to {MAX_NAME_LENGTH} characters on one line."
        )
    if not isinstance(digests, dict) or not digests or digests.keys() - HEX_DIGITS.keys():
        raise InvalidValue(f"{which} needs a digest with sha256 or sha512, and no other field.")
    for algorithm, digest in digests.items():
        digits = HEX_DIGITS[algorithm]
        if not isinstance(digest, str) or len(digest) != digits or not _HEX.fullmatch(digest):
            raise InvalidValue(f"{which} needs {digits} hex digits as its {algorithm}.")
    return {"name": name, "digest": {each: digest.lower() for each, digest in digests.items()}}


def write_statement(subjects: list[Subject], claims: Mapping[str, str]) -> bytes:
    statement = {
        "_type": STATEMENT_TYPE,
        "subject": subjects,
        "predicateType": PREDICATE_TYPE,
        "predicate": {"claims": claims},
    }
    return json.dumps(statement, separators=(",", ":"), ensure_ascii=False).encode()


def read_statement(plaintext: bytes) -> Statement:
    """Raise `VerificationError` unless it is a statement of our kind."""
    try:
        statement = json.loads(plaintext.decode(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        raise _not_ours("It is not JSON, or it repeats a field.") from None
    if not isinstance(statement, dict) or statement.get("_type") != STATEMENT_TYPE:
        raise _not_ours(f"Its _type is not {STATEMENT_TYPE}.")
    if statement.get("predicateType") != PREDICATE_TYPE:
        raise _not_ours(f"Its predicateType is not {PREDICATE_TYPE}.")
    match statement.get("predicate"):
        case {"claims": dict(claims)} if all(isinstance(each, str) for each in claims.values()):
            try:
                return Statement(read_subjects(statement.get("subject")), claims)
            except InvalidValue as error:
                raise _not_ours(str(error)) from None
    raise _not_ours("Its predicate's claims are not all strings.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Two readers could each pick another of a repeated field's values."""
    fields = dict(pairs)
    if len(fields) != len(pairs):
        raise ValueError
    return fields


def _not_ours(reason: str) -> VerificationError:
    message = f"The plaintext is not a workload's in-toto statement. {reason}"
    return VerificationError(VerificationStep.STATEMENT, message)
