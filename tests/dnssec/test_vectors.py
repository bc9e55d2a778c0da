"""Real chains from the public DNS. Each file names its origin."""

import base64
import json
import os
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from authority.dnssec import IANA, DnssecError, validate_chain, verify_chain

SECURE = ["matoken-live", "mattcorallo-com", "ninja-txt", "rfc9102-a1", "root-dnskey-2026-10"]


def load(name):
    if not (folder := os.environ.get("DNSSEC_VECTORS_DIR")):
        pytest.skip("needs DNSSEC_VECTORS_DIR")
    vector = json.loads((Path(folder) / f"{name}.json").read_text())
    return vector, {
        "messages": [base64.b64decode(message) for message in vector["messages_base64"]],
        "name": vector["qname"],
        "rdtype": vector["qtype"],
        "trust_anchors": vector["trust_anchors_ds"],
        "at": datetime.fromisoformat(vector["validate_at"]),
    }


def diagnose(arguments, **changes):
    with pytest.raises(DnssecError) as caught:
        verify_chain(**arguments | changes)
    return caught.value.problem


@pytest.mark.parametrize("name", SECURE)
def test_secure_chain_gives_its_rrset(name):
    vector, arguments = load(name)

    rrset = verify_chain(**arguments)

    assert (str(rrset.name), rrset.rdtype.name) == (vector["qname"], vector["qtype"])


@pytest.mark.parametrize("name", SECURE)
def test_chain_holds_for_exactly_its_period(name):
    vector, arguments = load(name)
    start, end = (datetime.fromisoformat(vector[key]) for key in ("valid_from", "valid_until"))
    second = timedelta(seconds=1)

    assert verify_chain(**arguments | {"at": start}) == verify_chain(**arguments | {"at": end})
    assert diagnose(arguments, at=start - second) == "premature-signature"
    assert diagnose(arguments, at=end + second) == "expired-signature"
    at = arguments.pop("at")
    chain = validate_chain(**arguments, start=at, end=at)
    assert (chain.valid_from, chain.expires_at) == (start, end)


@pytest.mark.parametrize(
    ("name", "problem"), [("ninja-cname", "cname"), ("ninja-skipped-label", "not-a-zone-cut")]
)
def test_chain_that_verifiers_refuse_is_refused(name, problem):
    assert diagnose(load(name)[1]) == problem


def test_test_root_is_not_trusted_by_default():
    assert diagnose(load("rfc9102-a1")[1], trust_anchors=IANA) == "untrusted-root"


def test_new_root_key_needs_the_new_anchor():
    _, arguments = load("root-dnskey-2026-10")
    old = [anchor for anchor in IANA if anchor.key_tag == 20326]

    assert verify_chain(**arguments | {"trust_anchors": IANA})
    assert diagnose(arguments, trust_anchors=old) == "bogus-signature"
