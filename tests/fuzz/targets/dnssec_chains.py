"""A whole chain. Whoever owns a zone can sign anything in it, so most changes are signed again."""

import dns.dnssec
import dns.name
from cryptography.hazmat.primitives.asymmetric import ec, ed448

from authority.dnssec import DnssecError
from authority.dnssec.wire_format import read_answers
from tests.fuzz import samples
from tests.fuzz.mutations import mutate_list
from tests.support.orgs_in_dns import private_key

ERRORS = (DnssecError,)
SEPARATOR = b"<next>"


def seeds():
    spare_keys = {
        "RSASHA256": private_key("org"),
        "ECDSAP256SHA256": ec.generate_private_key(ec.SECP256R1()),
        "ECDSAP384SHA384": ec.generate_private_key(ec.SECP384R1()),
        "ED448": ed448.Ed448PrivateKey.generate(),
    }
    yield SEPARATOR.join(samples.chain_messages("first", "second"))
    for algorithm, key in spare_keys.items():
        dnskey = dns.dnssec.make_dnskey(key.public_key(), algorithm)
        yield SEPARATOR.join(samples.chain_messages("first", spare_keys=[dnskey]))


def check(data):
    chain = samples.validate(data.split(SEPARATOR))
    assert chain.valid_from <= samples.NOW <= chain.expires_at
    try:
        again = samples.validate(chain.messages)
    except DnssecError as error:
        raise AssertionError("The chain that we would put in a bundle does not hold") from error
    assert (again.rrset, again.links) == (chain.rrset, chain.links)


def mutate(data, mutate_bytes, chance):
    def mutate_and_sign(message):
        message = mutate_bytes(message)
        for answer in read_answers([message]) if chance.random() < 0.5 else []:
            if answer.rrset:
                return samples.signed_message(answer.rrset, answer.signer or dns.name.root)
        return message

    return SEPARATOR.join(mutate_list(data.split(SEPARATOR), mutate_and_sign, chance))
