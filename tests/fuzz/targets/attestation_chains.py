"""An attestation chain, as a file holds it. No change to one may grant more than was signed."""

from datetime import UTC, datetime

from authority import keri
from authority.client.keri.saved_files import chain_to, device_keys, read_links
from authority.veraid import InvalidValue
from tests.support.keri import Identity, Key, compact, link

ERRORS = (keri.KeriError, InvalidValue)
TOKENS = [b"null", b"1e999", b"NaN", b"\\ud800", b"9007199254740993", b"+23:59", b".000000001"]
TOKENS += [b'"role":', b'"revoked_at":', b'"commit_sha":', b'{"curve":"p256","key":', b"[[]]"]
NOW, END = datetime(2030, 1, 1, tzinfo=UTC), datetime(2031, 1, 1, tzinfo=UTC)
ROOT, DEVICE, AGENT = Identity(seed="root"), Key("p256", "device"), Key(seed="agent")
STATE = keri.verify_log(ROOT.events, ROOT.attachments).state


def seeds():
    first = ROOT.delegate(DEVICE, capabilities=["a", "b"], expires_at="2031-01-01T00:00:00Z")
    second = link(DEVICE, AGENT, capabilities=["b", "c"], payload={"n": [1.5, "é"]})
    return [compact(first), compact([first, second])]


def check(data):
    if not (saved := read_links(data)):
        return
    links = keri.read_chain(chain_to(device_keys(saved)[-1], saved))
    keri.check_in_force(links, NOW)
    chain = keri.verify_chain(links, STATE, None, NOW)
    granted = keri.key_hex(chain.device_key), chain.capabilities
    assert granted in [(DEVICE.hex, ("a", "b")), (AGENT.hex, ("b",))]
    assert chain.expires_at == END
