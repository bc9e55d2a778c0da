"""An attestation's plaintext: what is read can be written, and then reads the same."""

from authority.veraid import VerificationError
from authority.veraid.statements import read_statement, write_statement
from tests.support.workloads import SUBJECT

ERRORS = (VerificationError,)
TOKENS = [b'"sha512":', b'"digest":', b'"claims":', b"\\ud800", b"null"]


def seeds():
    both = {"name": "é", "digest": {"sha256": "A" * 64, "sha512": "0" * 128}}
    return [write_statement([SUBJECT], {}), write_statement([SUBJECT, both], {"iss": "a"})]


def check(data):
    statement = read_statement(data)
    assert all(isinstance(value, str) for value in statement.claims.values())
    assert read_statement(write_statement(statement.subjects, {})).subjects == statement.subjects
