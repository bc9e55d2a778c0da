import pytest

from authority.dnssec import parse_trust_anchors
from authority.dnssec.fetching import fetch_chain
from authority.dnssec.resolver import Resolver
from authority.outbound import HttpClient
from tests.support.nsd import ALGORITHM_7, FAULTS, RSA, Nsd, Org

VALUES = ["first value", "second value"]
ALGORITHMS = ["RSASHA1", RSA, "RSASHA512", "ECDSAP384SHA384", "ED25519", "ED448"]

SOUND_ORGS = {
    "example.com": VALUES,
    "team.eu.example.com": Org(VALUES, zone="example.com"),
    "own-zone.com": Org(VALUES, zone="_veraid.own-zone.com"),
    "deep.er.example.org": VALUES,
    **{f"{name.lower()}.com": Org(VALUES, algorithm=name) for name in ALGORITHMS},
}
OTHER_ORGS = {
    **{f"{fault}.com": Org(VALUES, fault=fault) for fault in FAULTS if fault != "skipped-label"},
    "a.b.skipped-label.com": Org(VALUES, fault="skipped-label"),
    "empty.com": [],
    "unsigned-empty.com": Org([], fault="unsigned"),
    "below.unsigned.com": VALUES,
    "alias.unsigned.com": Org(
        [], zone="unsigned.com", extra_records=["_veraid.alias CNAME _veraid.example.com."]
    ),
    "dangling.com": Org([], extra_records=["_veraid CNAME nowhere.example.com."]),
    "other-type.com": Org([], extra_records=["_veraid A 192.0.2.1"]),
    "algorithm-7.com": Org(VALUES, algorithm=ALGORITHM_7),
    "spare-algorithm-7.com": Org(VALUES, extra_records=["@ DNSKEY 256 3 7 AwEAAcE="]),
    "short-key.com": Org(VALUES, extra_records=["@ DNSKEY 256 3 13 AwEAAcE="]),
    "gost-digest.com": Org(VALUES, extra_ds=["1 13 3 " + "ab" * 32]),
    "large.com": [f"{number} {'x' * 200}" for number in range(10)],
}


@pytest.fixture(scope="package")
def nsd(tmp_path_factory):
    with Nsd(tmp_path_factory.mktemp("nsd")) as nsd:
        nsd.publish(SOUND_ORGS | OTHER_ORGS)
        yield nsd


@pytest.fixture
def sound_orgs():
    return list(SOUND_ORGS)


@pytest.fixture(params=SOUND_ORGS)
def sound_org(request):
    return request.param


@pytest.fixture(scope="package")
def anchors(nsd):
    return parse_trust_anchors(nsd.trust_anchors_text)


@pytest.fixture(scope="package")
def fetch(nsd, anchors):
    """Fetch an org's chain, from NSD unless other resolvers are given."""
    default_http = HttpClient(trusted=True)

    def fetch(org, *addresses, http=default_http, **options):
        resolver = Resolver(addresses or [nsd.address], http)
        return fetch_chain(resolver, f"_veraid.{org}", **{"trust_anchors": anchors, **options})

    return fetch
