"""A key event log, as a file holds it. No change to one may give it another key."""

import json

from authority.client.keri.saved_files import read_log
from authority.keri import KeriError, verify_log
from authority.veraid import InvalidValue
from tests.support.keri import Identity, compact

ERRORS = (KeriError, InvalidValue)
TOKENS = [
    b"null",
    b"1e999",
    b"NaN",
    b"\\ud800",
    b'"dip"',
    b'"EO"',
    b"[[]]",
    b"{}",
    b"-AAC",
    b"-VAX",
]
IDENTITIES = [
    Identity(curve, early, seed=f"{curve} {early}").interact({"d": "EA"}).rotate()
    for curve, early in (("ed25519", False), ("p256", False), ("ed25519", True))
]
KEYS = {each.did: verify_log(each.events, each.attachments).state.keys_hex for each in IDENTITIES}


def seeds():
    first = IDENTITIES[0]
    pairs = zip(first.events, first.attachments, strict=True)
    stream = b"".join(compact(event) + bytes.fromhex(attachment) for event, attachment in pairs)
    return [stream, *(compact(each.log) for each in IDENTITIES)]


def check(data):
    log = read_log(data)
    keys = log.state.keys_hex
    assert keys == KEYS[log.state.did][: len(keys)]
    assert log.state.sealed_digests <= {"EA"}
    assert verify_log(json.loads(log.events_json), list(log.attachments)).state == log.state
