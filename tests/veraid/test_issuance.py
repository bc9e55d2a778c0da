import hashlib
from datetime import UTC, datetime

import pytest
from cryptography import x509

from authority.veraid import (
    Certificate,
    InvalidValue,
    VeraidError,
    issue_member_certificate,
    issue_org_certificate,
)
from tests.support.orgs_in_dns import DAY, MINUTE, signing_key

NOW = datetime(2030, 1, 1, tzinfo=UTC)
ORG_KEY, MEMBER_KEY = signing_key("org"), signing_key("member")
ORG = issue_org_certificate("Bücher.example.", ORG_KEY, now=NOW)


def issue(name="alice", key=MEMBER_KEY, org=ORG, org_key=ORG_KEY, now=NOW):
    return issue_member_certificate(name, key.public_key_der, org, org_key, now=now)


def test_a_strict_parser_reads_the_expected_certificates():
    ours = issue()
    org, member = (x509.load_der_x509_certificate(each.der) for each in (ORG, ours))
    org.verify_directly_issued_by(org)
    member.verify_directly_issued_by(org)
    assert org.subject.rfc4514_string() == "CN=xn--bcher-kva.example"
    assert (member.subject.rfc4514_string(), member.serial_number) == ("CN=alice", ours.serial)
    assert org.extensions[0].value == x509.BasicConstraints(ca=True, path_length=0)
    constraints, authority_id, subject_id = member.extensions
    assert (constraints.critical, constraints.value.ca) == (True, False)
    assert authority_id.value.key_identifier == hashlib.sha256(ORG_KEY.public_key_der).digest()
    assert subject_id.value.digest == hashlib.sha256(MEMBER_KEY.public_key_der).digest()


def test_a_certificate_reads_back_and_has_its_own_serial():
    bot = issue(None)
    assert Certificate.from_der(bot.der) == bot
    assert (bot.common_name, bot.public_key_der) == ("@", MEMBER_KEY.public_key_der)
    assert bot.serial != issue(None).serial


@pytest.mark.parametrize("now", [NOW, datetime(2049, 12, 1, tzinfo=UTC)])
def test_a_certificate_lasts_90_days_from_five_minutes_ago(now):
    certificate = issue_org_certificate("example.com", ORG_KEY, now=now.replace(microsecond=9))
    assert certificate.not_before == now - 5 * MINUTE
    assert certificate.not_after == certificate.not_before + 90 * DAY


def test_a_member_never_outlives_the_org():
    assert issue(now=NOW + 30 * DAY).not_after == ORG.not_after


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"name": "@"}, "cannot contain"),
        ({"name": ""}, "1 to 64"),
        ({"key": ORG_KEY}, "org's own key"),
        ({"org_key": MEMBER_KEY}, "does not belong"),
        ({"now": NOW + 91 * DAY}, "valid only from"),
        ({"now": NOW.replace(tzinfo=None)}, "time zone"),
    ],
)
def test_nothing_is_issued_that_could_not_verify(options, reason):
    with pytest.raises(InvalidValue, match=reason):
        issue(**options)


def test_a_member_cannot_issue():
    with pytest.raises(VeraidError, match="must be an org"):
        issue(key=ORG_KEY, org=issue(), org_key=MEMBER_KEY)


def test_a_key_store_that_signs_with_another_key_is_caught():
    class Confused:
        public_key_der = ORG_KEY.public_key_der
        sign = MEMBER_KEY.sign

    with pytest.raises(VeraidError, match="does not verify"):
        issue_org_certificate("example.com", Confused(), now=NOW)
