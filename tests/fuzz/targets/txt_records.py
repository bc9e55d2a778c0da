"""An org's TXT records, one to a line: each reads back from its text, and finds its key."""

import contextlib

from dns.rdtypes.ANY.TXT import TXT

from authority.veraid import TxtRecord, TxtRecordError, find_record, parse_records
from tests.support.orgs_in_dns import SERVICE

ERRORS = (TxtRecordError,)
TOKENS = [b" 7776001", b" " + SERVICE.encode(), b"\t"]

_MODULUS = b"\x02\x82\x01\x01\x00" + b"\xff" * 256
KEY_DER = b"\x30\x82\x01\x0a" + _MODULUS + b"\x02\x03\x01\x00\x01"  # PKCS #1, the same each time.


def seeds():
    general, specific = TxtRecord.for_key(KEY_DER, 3600), TxtRecord.for_key(KEY_DER, 0, SERVICE)
    return [str(text).encode() for text in (general, specific, f"{general}\n{specific}", "3 a 1")]


def check(data):
    records = parse_records(map(as_txt, data.split(b"\n")[:128]))
    assert parse_records(as_txt(str(record).encode()) for record in records) == records
    for service_oid in SERVICE, None:
        with contextlib.suppress(TxtRecordError):
            found = find_record(records, KEY_DER, service_oid)
            assert found.key_id == TxtRecord.for_key(KEY_DER, 0).key_id
            assert service_oid is None or found.service_oid in (None, service_oid)


def as_txt(value):
    return TXT("IN", "TXT", [value[at : at + 255] for at in range(0, len(value) or 1, 255)])
