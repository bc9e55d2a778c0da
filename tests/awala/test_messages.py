from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.api.problems import Problem
from awala.dialects import return_address
from awala.messages import KeyImport, UnverifiedRequest
from tests.support.awala import INCOMING

quick = settings(derandomize=True, max_examples=100, deadline=None)
REQUEST = {
    "publicKeyId": "ab" * 32,
    "memberBundleStartDate": "2030-01-31T09:00:00Z",
    "signature": "AAAA",
    "awalaPda": "AAAA",
}
EVENT = {"ce-specversion": "1.0", "ce-id": "1", "ce-type": INCOMING, "ce-source": "0a"}
anything = st.none() | st.integers() | st.lists(st.none()) | st.text(st.characters())


def start_of(text):
    return UnverifiedRequest.parse(REQUEST | {"memberBundleStartDate": text}).start_at


@quick
@given(st.datetimes(datetime(2, 1, 1), datetime(9998, 1, 1)), st.integers(-1439, 1439))  # noqa: DTZ001
def test_a_date_is_read_in_any_offset(local, minutes):
    date = local.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    assert start_of(date.isoformat()) == date


@pytest.mark.parametrize("text", ["2030-01-31t09:00:00z", " 2030-01-31 09:00:00.000000000Z\n"])
def test_other_spellings_of_rfc_3339_are_read(text):
    assert start_of(text) == datetime(2030, 1, 31, 9, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    ["2030-01-31", "2030-01-31T09:00:00", "2030-02-30T09:00:00Z", "9999-12-31T23:59:59-01:00"],
)
def test_a_date_that_names_no_instant_is_refused(text):
    with pytest.raises(Problem, match="memberBundleStartDate"):
        start_of(text)


def test_the_signed_bytes_are_the_fields_as_sent():
    sent = {"publicKeyId": " " + "AB" * 32, "awalaPda": "AA\r\nAA"}
    signed = UnverifiedRequest.parse(REQUEST | sent).signed_bytes
    assert signed == b" " + b"AB" * 32 + b"2030-01-31T09:00:00ZAA\r\nAA"


@quick
@given(st.sampled_from([*REQUEST, "publicKey", "publicKeyImportToken"]), anything)
def test_any_value_is_read_or_refused_by_name(name, value):
    fields = REQUEST | {"publicKeyImportToken": "0" * 32, name: value}
    for parse in (UnverifiedRequest.parse, KeyImport.parse, lambda f: return_address({}, f)):
        try:
            parse(fields)
        except Problem as problem:
            assert (problem.status, len(problem.errors)) == (400, 1)  # noqa: PT017


@quick
@given(st.sampled_from([*EVENT, "ce-time", "ce-", "ce-data"]), st.text("0129-:TZ+%a é.W"))
def test_any_header_gives_a_peer_fit_for_a_header_or_is_refused(name, value):
    with suppress(Problem):
        peer = return_address(EVENT | {name: value}, {}).peer_id
        assert peer.isascii()
        assert peer.isprintable()
