"""The DNSSEC library of the official verifier judges chains as we do."""

import base64

from authority.sandbox.dns import DnsRoot
from tests.support.programs import run_node


def make_case(org, messages, anchors_text):
    return {
        "name": f"_veraid.{org}.",
        "messages": [base64.b64encode(message).decode() for message in messages],
        "anchor": " ".join(anchors_text.split()[-4:]),
    }


def judge(cases):
    verdicts = run_node("dnssec_lookup.mjs", cases)
    return {case["name"]: verdict for case, verdict in zip(cases, verdicts, strict=True)}


def test_every_chain_that_we_accept_is_accepted(fetch, nsd, sound_orgs):
    anchors_text = nsd.trust_anchors_text
    cases = [make_case(org, fetch(org).messages, anchors_text) for org in sound_orgs]

    assert judge(cases) == {case["name"]: "SECURE" for case in cases}


def test_sandbox_chains_are_accepted(fetch):
    with DnsRoot(lookup=lambda org: ["one", "two"]) as root:
        text = root.trust_anchors_text
        cases = [
            make_case(org, fetch(org, root.address, trust_anchors=text).messages, text)
            for org in ["localhost", "example.com", "a.b.c.example.co.uk"]
        ]

    assert judge(cases) == {case["name"]: "SECURE" for case in cases}


def test_sound_dnssec_that_we_refuse_is_refused(nsd):
    def gather(org):
        names = [org.split(".", depth)[-1] for depth in range(org.count(".") + 1)]
        questions = [(f"_veraid.{org}", "TXT"), (".", "DNSKEY")]
        questions += [(name, rdtype) for name in names for rdtype in ("DS", "DNSKEY")]
        return make_case(org, [nsd.ask(*each).wire for each in questions], nsd.trust_anchors_text)

    labels = ["cname", "wildcard", "a.b.skipped-label", "algorithm-7", "spare-algorithm-7"]
    labels += ["short-key", "gost-digest", "example"]

    verdicts = judge([gather(f"{label}.com") for label in labels])

    assert [name for name in verdicts if verdicts[name] == "SECURE"] == ["_veraid.example.com."]
