"""The sentence for each type of audit entry, with blanks for the names.

The blanks are {actor}, {org}, {member} and {login}. {owner} is the member if there is one, and
otherwise the org. {target:noun} is what the entry is about, as "a noun" or by its name. A type
such as `wallet-offer-created` needs no line here: its sentence is made from its own words.
"""

import re
from collections.abc import Callable

from orgs.models import Event, EventType

_BLANKS = re.compile(r"\{(actor|org|member|owner|login|target:)|\}")
_OF_VERBS = ("activated", "changed", "deleted", "revoked", "rotated", "updated", "voided")
_SPELLINGS = {"api": "API", "did": "DID", "keri": "KERI", "mongodb": "MongoDB"}

SENTENCES: dict[str, str] = {
    EventType.ORG_CREATED: "{actor} created the org {org}",
    EventType.ORG_UPDATED: "{actor} changed the org {org}",
    EventType.ORG_DELETED: "{actor} deleted the org {org}",
    EventType.ORG_CERTIFICATE_ISSUED: "{actor} issued a certificate to the org {org}",
    EventType.MASTER_KEY_ROTATED: "{actor} encrypted a private key under the new master key",
    EventType.MONGODB_IMPORTED: "{actor} imported data from MongoDB",
    EventType.DATABASE_RESTORED: (
        "{actor} secured the database after a restore, which undid every change since its backup"
    ),
    EventType.WITHDRAWALS_SETTLED: "{actor} applied a file that settles withdrawals in {org}",
    EventType.MEMBER_CREATED: "{actor} added the member {member}",
    EventType.MEMBER_UPDATED: "{actor} changed the member {member}",
    EventType.MEMBER_DELETED: "{actor} deleted the member {member}",
    EventType.SIGNATURE_BUNDLE_ISSUED: (
        "{actor} was issued a signature bundle as {member}, through {target:spec}"
    ),
    EventType.EXCHANGE_REFUSED: "{actor} was refused a signature as {member}, at {target:spec}",
    EventType.MEMBER_BUNDLE_REQUESTED: "{member} requested a member bundle for {target:public key}",
    EventType.MEMBER_BUNDLE_ISSUED: (
        "{actor} issued a member bundle to {member}, for {target:public key}"
    ),
    EventType.MEMBER_BUNDLE_RESENT: "{actor} prepared the bundle of {member} for another attempt",
    EventType.MEMBER_BUNDLE_DELIVERED: "{actor} delivered the bundle of {member} to Awala",
    EventType.DELIVERY_FAILED: "{actor} failed to deliver the bundle of {member} to Awala",
    EventType.DELIVERY_RETRIED: "{actor} asked for another attempt to send the bundle of {member}",
    EventType.BRIDGE_KEY_ROTATED: "{actor} rotated the key of the OIDC bridge",
    EventType.BRIDGE_TOKEN_ISSUED: "{member} was issued a token by the OIDC bridge",
    EventType.KERI_DID_FREED: "{actor} freed a KERI DID that had belonged to {org}",
    EventType.WALLET_CREDENTIAL_ISSUED: "A wallet was issued {target:credential} for {owner}",
    EventType.WALLET_NOTIFICATION_RECEIVED: (
        "A wallet accepted the credential from {target:wallet offer} of {owner}"
    ),
    EventType.PRESENTATION_REQUESTED: "{actor} made {target:request} to a wallet for {org}",
    EventType.PRESENTATION_VERIFIED: "A wallet's answer to {target:request} of {org} passed",
    EventType.PRESENTATION_REFUSED: "A wallet's answer to {target:request} of {org} failed",
    EventType.TRUSTED_ISSUER_CREATED: "{actor} made {org} trust {target:issuer}",
    EventType.TRUSTED_ISSUER_UPDATED: "{actor} changed the trust of {org} in {target:issuer}",
    EventType.TRUSTED_ISSUER_DELETED: "{actor} ended the trust of {org} in {target:issuer}",
    EventType.ADMIN_LOGIN_CREATED: "{actor} created the login {login}",
    EventType.ADMIN_PASSWORD_CHANGED: "{actor} changed the password of {login}",
    EventType.ADMIN_FACTOR_ADDED: "{actor} set up a second factor",
    EventType.ADMIN_FACTOR_REMOVED: "{actor} removed the second factor of {login}",
    EventType.ADMIN_RECOVERY_CODES_MADE: "{actor} made new recovery codes",
    EventType.ADMIN_RECOVERY_CODE_USED: "{actor} used a recovery code of {login}",
    EventType.ADMIN_SIGNED_IN: "{actor} signed in",
    EventType.ADMIN_SIGN_IN_FAILED: "{actor} failed to sign in as {login}",
    EventType.ADMIN_LOCKED_OUT: "{actor} was locked out after failing to sign in as {login}",
}

# By type, what gives the plain text that follows the sentence.
EXPLANATIONS: dict[str, Callable[[Event], str]] = {}


def label(event_type: str) -> str:
    words = _words(event_type)
    return words[:1].upper() + words[1:]


def sentence_for(event: Event) -> str:
    if event.type == EventType.MEMBER_UPDATED and (verb := suspension(event)):
        return f"{{actor}} {verb} the member {{member}}"
    if event.type == EventType.WALLET_CREDENTIAL_REVOKED and "credentials" in event.details:
        return "{actor} revoked every wallet credential of {owner}"
    if event.type == EventType.WALLET_OFFER_VOIDED and "offers" in event.details:
        return "{actor} withdrew every waiting offer of {owner}"
    if particular := _particular_sentence(event):
        return particular
    if event.type in SENTENCES:
        return SENTENCES[event.type]
    noun, _, verb = _words(event.type).rpartition(" ")
    if not (noun and verb.endswith("ed")):
        noun, verb = f'"{_words(event.type)}" event', "caused"
    owner = "{login}" if event.details.get("login") else "{owner}" if event.org_id else ""
    if noun in ("member", "org", "admin login", "login") and owner:
        return f"{{actor}} {verb} the {noun} {owner}"
    whose = owner and f" {'of' if verb in _OF_VERBS else 'for'} {owner}"
    return f"{{actor}} {verb} {{target:{noun}}}{whose}"


def _particular_sentence(event: Event) -> str | None:
    """For the types that stand for several things."""
    match event.type, event.details:
        case EventType.KERI_IDENTITY_UPDATED, {"revokedDevices": [_, *others], **rest}:
            devices = f"{len(others) + 1} devices" if others else "a device"
            also = ", and took its newer log" if rest.get("changes") else ""
            return f"{{actor}} revoked {devices} of {{target:KERI identity}} of {{owner}}{also}"
        case EventType.KERI_IDENTITY_UPDATED, {"changes": {"currentKey": _}}:
            return "{actor} recorded a new key for {target:KERI identity} of {owner}"
        case EventType.KERI_IDENTITY_UPDATED, {"changes": {"sequence": _}}:
            return "{actor} recorded a newer log for {target:KERI identity} of {owner}"
        case EventType.SIGNATURE_BUNDLE_ISSUED, {"files": _}:
            return "{actor} was issued an attestation as {member}, through {target:spec}"
        case EventType.SIGNATURE_SPEC_UPDATED, _ if verb := switching(event):
            return f"{{actor}} {verb} {{target:signature spec}} of {{owner}}"
        case EventType.API_KEY_CREATED, {"replaces": _}:
            return "{actor} created {target:API key} for {owner}, as a successor"
        case EventType.WALLET_OFFER_VOIDED, {"reason": "withdrawn"}:
            return "{actor} withdrew {target:wallet offer} of {owner}"
        case EventType.WALLET_OFFER_VOIDED, {"reason": "too many wrong codes"}:
            return "Too many wrong codes ended {target:wallet offer} of {owner}"
        case EventType.WALLET_NOTIFICATION_RECEIVED, {"event": "credential_failure"}:
            return "A wallet failed to store the credential from {target:wallet offer} of {owner}"
        case EventType.WALLET_NOTIFICATION_RECEIVED, {"event": "credential_deleted"}:
            return "The holder discarded the credential from {target:wallet offer} of {owner}"
        case EventType.WALLET_KEY_CREATED, {"purpose": "root"}:
            return "{actor} created a wallet root key for {org}"
        case EventType.WALLET_KEY_DELETED, {"purpose": "root"}:
            return "{actor} deleted a wallet root key of {org}"
    return None


def switching(event: Event) -> str | None:
    """The verb for a spec's entry that changes nothing else."""
    match event.details.get("changes"):
        case {"disabled": {"to": is_disabled}, **others} if not others:
            return "disabled" if is_disabled else "enabled"
    return None


def suspension(event: Event) -> str | None:
    """The verb for an entry that changes nothing else."""
    match event.details.get("changes"):
        case {"suspended": {"to": is_suspended}, **others} if not others:
            return "suspended" if is_suspended else "reinstated"
    return None


def types_worded_with(text: str) -> list[str]:
    words = text.casefold().replace("-", " ")

    def wording(event_type: str) -> str:
        fixed = _BLANKS.sub("", SENTENCES.get(event_type, ""))
        return f"{_words(event_type)}\n{fixed}".casefold()

    return [each for each in EventType.values if words in wording(each)]


def _words(event_type: str) -> str:
    """Only letters and digits, since another release may have written a type that we lack."""
    words = re.findall("[a-z0-9]+", event_type.lower())
    return " ".join(_SPELLINGS.get(word, word) for word in words)
