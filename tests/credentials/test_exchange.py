from tests.support.api import PLAINTEXT


def test_a_token_buys_a_signature_in_the_members_name(cast):
    signature = cast.verify(cast.exchange(cast.add_spec()))

    assert (signature.org_name, signature.member_name) == ("example.com", "alice")
    assert (signature.signed_by, signature.plaintext) == ("org", PLAINTEXT)
