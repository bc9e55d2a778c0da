import pytest
from dns.rdtypes.ANY.TXT import TXT

from authority.veraid import (
    MAX_TTL_OVERRIDE_SECONDS,
    InvalidValue,
    TxtRecord,
    TxtRecordError,
    find_record,
    parse_records,
)
from tests.support.orgs_in_dns import signing_key

KEY = signing_key("org").public_key_der
ID = TxtRecord.for_key(KEY, 1).key_id


def find(values, service="1.2.3"):
    rrset = [TXT(1, 16, value.encode().split(b"|")) for value in values]
    return find_record(parse_records(rrset), KEY, service)


@pytest.mark.parametrize("service", [None, "1.2.3"])
def test_a_record_reads_back(service):
    record = TxtRecord.for_key(KEY, 3600, service)
    assert find([str(record), "1 another-key 5"]) == record


def test_spacing_is_free_and_a_long_ttl_is_capped():
    assert find([f"  1\t{ID}   999999999 "]) == TxtRecord(1, ID, MAX_TTL_OVERRIDE_SECONDS)


def test_a_record_for_the_service_wins():
    values = [f"1 {ID} 1", f"1 {ID} 2 1.2.3", f"1 {ID} 3 1.2.4"]
    assert find(values).ttl_override_seconds == 2
    assert find(values, "1.2.5").ttl_override_seconds == 1
    assert find(values[::-1], None).ttl_override_seconds == 1
    assert find(values[2:], None).ttl_override_seconds == 3


def test_duplicates_for_another_service_matter_only_to_the_overall_check():
    values = [f"1 {ID} 1", f"1 {ID} 2 1.2.4", f"1 {ID} 3 1.2.4"]
    assert find(values).ttl_override_seconds == 1
    with pytest.raises(TxtRecordError, match="Remove one"):
        find(values, None)


@pytest.mark.parametrize(
    ("values", "problem"),
    [
        (["1 |{id} 1"], "split-record"),
        (["1 {id} 1", "v=spf1 -all"], "stray-record"),
        (["1 {id} 1", ""], "stray-record"),
        (['"1 {id} 1"'], "stray-record"),
        (["4 {id} 1"], "stray-record"),
        (["1 {id} -1"], "stray-record"),
        (["1 {id} 1 kliento"], "stray-record"),
        (["1 {id} 1 1.2.3 more"], "stray-record"),
        (["1\u00a0{id} 1"], "stray-record"),
        ([], "key-not-listed"),
        (["2 {id} 1"], "key-not-listed"),
        (["1 {id:.43} 1"], "key-not-listed"),
        (["1 {id} 1 1.2.4"], "service-not-listed"),
        (["1 {id} 1", "1 {id} 2"], "duplicate-record"),
        (["1 {id} 1 1.2.3", "1 {id} 2 1.2.3"], "duplicate-record"),
    ],
)
def test_each_fault_has_its_diagnosis(values, problem):
    with pytest.raises(TxtRecordError) as caught:
        find([value.format(id=ID) for value in values])
    assert caught.value.problem == problem
    assert str(caught.value) == caught.value.detail


@pytest.mark.parametrize("ttl_seconds", [-1, MAX_TTL_OVERRIDE_SECONDS + 1])
def test_a_ttl_override_is_at_most_90_days(ttl_seconds):
    with pytest.raises(InvalidValue, match="90 days"):
        TxtRecord.for_key(KEY, ttl_seconds)
