"""An `iss` from a stranger, which must not pass for an org here in one spelling and not another."""

from credentials.wallet import addresses
from credentials.wallet.trust.spellings import MAX_IDENTIFIER_LENGTH, names_hosted_org

ERRORS = ()
TOKENS = [b"%2e", b"%3A", b"/../", b"@", b"[::1]", b"\\", b"xn--", "\u3002".encode(), b":443"]


def seeds():
    return [f"{addresses.base_url()}/a.example".encode(), b"did:web:127.0.0.1%3A8080:a.example#k"]


def check(data):
    data = data[:MAX_IDENTIFIER_LENGTH]
    spellings = (each.decode(errors="replace") for each in (data, data.upper(), b" " + data))
    assert len(set(map(names_hosted_org, spellings))) == 1
    assert names_hosted_org(f"{addresses.issuer_url('a.example')}#{data.decode(errors='replace')}")
