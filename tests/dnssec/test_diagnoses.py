"""Zones as their owners get them right and wrong, signed by ldns and served by NSD."""

import pytest

from authority.dnssec import IANA, DnssecError
from tests.support.nsd import Nsd


def test_sound_zone_gives_its_records(fetch, sound_org):
    chain = fetch(sound_org)

    assert sorted(record.strings for record in chain.rrset) == [
        (b"first value",),
        (b"second value",),
    ]
    assert chain.ttl_seconds == 60


@pytest.mark.parametrize(
    ("org", "zones"),
    [
        ("example.com", "com. example.com."),
        ("EXAMPLE.com.", "com. example.com."),
        ("team.eu.example.com", "com. example.com."),
        ("own-zone.com", "com. own-zone.com. _veraid.own-zone.com."),
        ("deep.er.example.org", "org. example.org. er.example.org. deep.er.example.org."),
    ],
)
def test_chain_follows_the_zone_cuts(fetch, org, zones):
    chain = fetch(org)

    assert chain.zones == (".", *zones.split())
    assert len(chain.messages) == len(chain.links) == 2 * len(chain.zones)


@pytest.mark.parametrize(
    ("org", "problem", "name", "links_held"),
    [
        ("empty.com", "no-record", "_veraid.empty.com.", 5),
        ("other-type.com", "no-record", "_veraid.other-type.com.", 5),
        ("unregistered.com", "no-record", "_veraid.unregistered.com.", 3),
        ("unsigned.com", "unsigned-zone", "unsigned.com.", 3),
        ("unsigned-empty.com", "unsigned-zone", "unsigned-empty.com.", 3),
        ("below.unsigned.com", "unsigned-zone", "unsigned.com.", 3),
        ("alias.unsigned.com", "unsigned-zone", "unsigned.com.", 3),
        ("no-ds.com", "no-ds", "no-ds.com.", 3),
        ("ds-mismatch.com", "ds-mismatch", "ds-mismatch.com.", 4),
        ("bogus.com", "bogus-signature", "_veraid.bogus.com.", 5),
        ("expired.com", "expired-signature", "expired.com.", 4),
        ("premature.com", "premature-signature", "premature.com.", 4),
        ("cname.com", "cname", "_veraid.cname.com.", 5),
        ("dangling.com", "cname", "_veraid.dangling.com.", 5),
        ("wildcard.com", "wildcard", "_veraid.wildcard.com.", 5),
        ("a.b.skipped-label.com", "not-a-zone-cut", "b.skipped-label.com.", 5),
        ("algorithm-7.com", "unsupported-algorithm", "algorithm-7.com.", 4),
        ("spare-algorithm-7.com", "unsupported-algorithm", "spare-algorithm-7.com.", 4),
        ("short-key.com", "unusable-key", "short-key.com.", 4),
        ("gost-digest.com", "unsupported-digest", "gost-digest.com.", 4),
    ],
)
def test_broken_zone_is_diagnosed(fetch, org, problem, name, links_held):
    with pytest.raises(DnssecError) as caught:
        fetch(org)

    error = caught.value
    assert (error.problem, error.name, len(error.links)) == (problem, name, links_held)
    assert name in error.detail
    assert str(error) == error.detail
    assert not error.is_transient


def test_another_root_is_not_trusted(fetch):
    with pytest.raises(DnssecError) as caught:
        fetch("example.com", trust_anchors=IANA)

    assert (caught.value.problem, caught.value.links) == ("untrusted-root", ())


def test_changed_record_is_seen_at_once(fetch, tmp_path):
    with Nsd(tmp_path) as nsd:
        for value in ['a "quoted" value', "another; value"]:
            nsd.publish({"bücher.example": [value]})
            chain = fetch(
                "xn--bcher-kva.example", nsd.address, trust_anchors=nsd.trust_anchors_text
            )

            assert [record.strings for record in chain.rrset] == [(value.encode(),)]
