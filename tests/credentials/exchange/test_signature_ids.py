"""A signature's id finds its exchange, whatever was done to the bundle around it."""

import hashlib
from unittest import mock

import pytest

from authority.admin.pages import list_url
from authority.config import current_config
from authority.veraid import TEST_SERVICE_OID, SignatureBundle, verify_signature_bundle
from authority.veraid.asn1 import der
from orgs.models import Event
from tests.support.api import refusal
from tests.support.workloads import COPY, kliento_spec


def reordered(bundle):
    messages = [der.element(der.OCTET_STRING, m) for m in SignatureBundle.from_der(bundle).chain]
    return bundle.replace(b"".join(messages), b"".join(reversed(messages)))


def test_the_id_outlasts_a_change_that_needs_no_key(tenants):
    response = tenants.exchange(tenants.add_spec())
    signature, altered = tenants.verify(response), reordered(response.content)
    anchors = current_config().trust_anchors

    again = verify_signature_bundle(altered, TEST_SERVICE_OID, trust_anchors=anchors)

    assert altered != response.content
    assert again.id == signature.id == hashlib.sha256(signature.signature).hexdigest()


@pytest.mark.parametrize("copies", [False, True])
def test_the_api_and_the_admin_find_the_one_exchange(tenants, browser, copies):
    body = kliento_spec(tenants.provider.issuer, copyClaims=COPY)
    spec = (
        tenants.as_root.create(f"{tenants.alice.path}/signature-specs", body)
        if copies
        else tenants.add_spec()
    )
    wanted, other = (tenants.verify(tenants.exchange(spec), spec["serviceOid"]).id for _ in "12")
    events = "/orgs/example.com/events?signatureId="

    [entry] = tenants.as_admin.read_all(f"{events}%20{wanted.upper()}")
    with mock.patch("orgs.audit.admin.events._events_matching") as scan:
        listed = browser.read(list_url(Event, q=wanted)).context["cl"].result_list

    assert entry["details"]["signatureId"] == wanted != other
    assert ([str(each.id) for each in listed], scan.called) == ([entry["id"]], False)
    assert tenants.as_admin.read_all(f"{events}{wanted}&type=member-created") == []
    assert tenants.as_outsider.read_all(f"/orgs/other.example/events?signatureId={wanted}") == []
    near = wanted[:-1] + ("0" if wanted[-1] != "0" else "1")
    assert tenants.as_admin.read_all(events + near) == []


@pytest.mark.any_database
def test_what_is_no_id_is_refused_and_does_not_list_everything(tenants):
    for text in "", "abc", "g" * 64, "a" * 65, "%00":
        response = tenants.as_admin.get(f"/orgs/example.com/events?signatureId={text}")
        assert refusal(response) == (400, "invalid-request")
