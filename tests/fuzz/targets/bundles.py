"""Both kinds of bundle, read and then verified: no change may prove what was not signed."""

from authority.veraid import MemberIdBundle, VerificationError, verify_signature_bundle
from authority.veraid.bundles import parse_bundle
from tests.fuzz import samples
from tests.fuzz.mutations import mutate_ber
from tests.support.orgs_in_dns import HOUR, PLAINTEXT, SERVICE

ERRORS = (VerificationError,)
mutate = mutate_ber


def seeds():
    org = samples.org()
    return [
        org.sign().der,
        org.sign_as_member(),
        org.sign_as_member(encapsulate=False),
        org.member_bundle().to_der(),
    ]


def check(data):
    bundle = parse_bundle(data)
    if isinstance(bundle, MemberIdBundle):
        assert MemberIdBundle.from_der(data).member_certificate == bundle.member_certificate
        return
    detached = PLAINTEXT if bundle.signature.plaintext is None else None
    proven = verify_signature_bundle(
        data, SERVICE, plaintext=detached, at=samples.NOW, trust_anchors=samples.ANCHORS
    )
    assert (proven.signer, proven.plaintext) == ("alice@example.com", PLAINTEXT)
    assert (proven.starts_at <= samples.NOW, proven.expires_at) == (True, samples.NOW + HOUR)
