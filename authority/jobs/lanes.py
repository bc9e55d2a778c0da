"""Lanes keep jobs that wait on one slow party from taking every thread.

A lane is one tenant's jobs for one peer. It is a number with the peer in its high bits, so one
index look-up steps past a busy lane, or past all the lanes of a busy peer, however long they are.
"""

import hashlib

_TENANT_BITS = 32
_PEER_BITS = 30


def lane_of(peer: str, tenant: str) -> int:
    return _hash(peer, _PEER_BITS) << _TENANT_BITS | _hash(tenant, _TENANT_BITS)


def peer_of(lane: int) -> int:
    return lane >> _TENANT_BITS


def tenant_of(lane: int) -> int:
    return lane % (1 << _TENANT_BITS)


def first_of_next_peer(lane: int) -> int:
    return (peer_of(lane) + 1) << _TENANT_BITS


def _hash(text: str, bits: int) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()) % (1 << bits)
