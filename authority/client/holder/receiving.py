"""Collects a credential from an offer (OpenID4VCI 1.0), always with DPoP."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cryptography import x509

from authority import jose, sdjwt
from authority.client.dpop import DpopSession
from authority.client.errors import RequestFailed
from authority.client.holder.issuer_metadata import fetch_issuer_metadata
from authority.client.holder.wallet_http import WalletHttp, link_parameters, member
from authority.client.http import parse_json
from authority.veraid import InvalidValue

_PRE_AUTHORIZED = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
_CLIENT_ID = "veraid"
_REDIRECT_URI = "http://127.0.0.1/callback"  # The command never visits this address.


@dataclass(frozen=True, repr=False)
class Offer:
    issuer: str
    config_id: str
    grants: Mapping[str, Any]
    issuer_metadata: object
    server_metadata: object

    def issuer_endpoint(self, name: str) -> str:
        return member(self.issuer_metadata, f"{name}_endpoint", str, "issuer's metadata")

    def server_endpoint(self, name: str) -> str:
        return member(self.server_metadata, f"{name}_endpoint", str, "server's metadata")

    @property
    def configuration(self) -> dict[str, Any]:
        name, owner = "credential_configurations_supported", "issuer's metadata"
        return member(member(self.issuer_metadata, name, dict, owner), self.config_id, dict, owner)


@dataclass(frozen=True, repr=False)
class Collected:
    """A credential, and the way to tell its issuer what became of it."""

    credential: str
    offer: Offer
    session: DpopSession
    notification_id: object

    def notify(self, event: str) -> None:
        """An issuer need not take notifications (OpenID4VCI, section 11)."""
        match self.offer.issuer_metadata, self.notification_id:
            case {"notification_endpoint": str(url)}, str(notification_id):
                self.session.post(url, body={"notification_id": notification_id, "event": event})


def receive(
    http: WalletHttp,
    link: str,
    holder: jose.Signer,
    ask_tx_code: Callable[[], str],
    roots: Sequence[x509.Certificate] = (),
) -> Collected:
    offer = _read_offer(http, link, roots)
    match offer.configuration:
        case {"proof_types_supported": {"jwt": {"key_attestations_required": _}}}:
            raise RequestFailed(
                "This issuer accepts only the wallets of its chosen providers, "
                "and this command is not one of them."
            )
    session = DpopSession(
        http.connection, jose.Signer.from_private_key(jose.generate_private_key())
    )
    if _PRE_AUTHORIZED in offer.grants:
        grant = _pre_authorized_grant(offer, ask_tx_code)
    else:
        grant = _authorization_code_grant(http, session, offer, ask_tx_code())
    granted = session.post(offer.server_endpoint("token"), form=grant)
    session.access_token = member(granted, "access_token", str, "token answer")
    session.token_type = member(granted, "token_type", str, "token answer")
    return _collect(http, session, offer, holder)


def _read_offer(http: WalletHttp, link: str, roots: Sequence[x509.Certificate]) -> Offer:
    match link_parameters(link):
        case {"credential_offer_uri": uri}:
            offer = http.read(uri)
        case {"credential_offer": text}:
            offer = parse_json(text.encode())
        case {"request_uri": _}:
            raise InvalidValue("This link asks for a credential: use `veraid wallet present`.")
        case _:
            raise InvalidValue("Give the offer's link, which starts with openid-credential-offer:")
    match offer:
        case {
            "credential_issuer": str(issuer),
            "credential_configuration_ids": [str(config_id), *_],
            "grants": dict(grants),
        }:
            fetch = partial(fetch_issuer_metadata, http, issuer=issuer, roots=roots)
            metadata = _metadata(http, issuer, "openid-credential-issuer", fetch)
        case _:
            raise RequestFailed("The link does not lead to a credential offer.")
    match metadata:
        case {"authorization_servers": [str(server), *_]}:
            pass
        case _:
            server = issuer
    server_metadata = _metadata(http, server, "oauth-authorization-server", http.read)
    return Offer(issuer, config_id, grants, metadata, server_metadata)


def _metadata(
    http: WalletHttp, identifier: str, kind: str, fetch: Callable[[str], object]
) -> object:
    http.connection(identifier)  # This refuses a malformed URL, and plain HTTP.
    try:
        return jose.discover(identifier, fetch, kind=kind)
    except jose.InvalidMetadata as error:
        if error.named is None:
            own_name = "credential_issuer" if kind == "openid-credential-issuer" else "issuer"
            raise RequestFailed(f'The metadata has no usable "{own_name}".') from None
    raise RequestFailed(f"The metadata of {identifier} describes another server.")


def _pre_authorized_grant(offer: Offer, ask_tx_code: Callable[[], str]) -> dict[str, str]:
    grant = member(offer.grants, _PRE_AUTHORIZED, dict, "offer")
    return {
        "grant_type": _PRE_AUTHORIZED,
        "pre-authorized_code": member(grant, "pre-authorized_code", str, "offer"),
        **({"tx_code": ask_tx_code()} if "tx_code" in grant else {}),
    }


def _authorization_code_grant(
    http: WalletHttp, session: DpopSession, offer: Offer, tx_code: str
) -> dict[str, str]:
    """There is no browser here, so this submits the form of our authorization page itself."""
    grant = member(offer.grants, "authorization_code", dict, "offer")
    verifier = secrets.token_urlsafe(32)
    client = {"client_id": _CLIENT_ID, "redirect_uri": _REDIRECT_URI}
    request = {
        "response_type": "code",
        "code_challenge": jose.sha256_base64url(verifier),
        "code_challenge_method": "S256",
        "scope": member(offer.configuration, "scope", str, "issuer's metadata"),
        "issuer_state": member(grant, "issuer_state", str, "offer"),
    }
    pushed = session.post(
        offer.server_endpoint("pushed_authorization_request"), form=client | request
    )
    approval = {
        "request_uri": member(pushed, "request_uri", str, "server's answer"),
        "tx_code": tx_code,
        "decision": "approve",
    }
    page = http.post(f"{offer.server_endpoint('authorization')}/submit", form=approval).response
    answer = link_parameters(page.headers.get("Location", ""))
    if (code := answer.get("code")) is None:
        raise RequestFailed(
            f"The authorization page answered {page.status_code} and gave no code. "
            "Check the transaction code."
        )
    server = member(offer.server_metadata, "issuer", str, "server's metadata")
    if answer.get("iss", server) != server:  # RFC 9207
        raise RequestFailed("The code comes from another authorization server than was asked.")
    return {"grant_type": "authorization_code", "code": code, "code_verifier": verifier, **client}


def _collect(
    http: WalletHttp, session: DpopSession, offer: Offer, holder: jose.Signer
) -> Collected:
    nonce_url = offer.issuer_endpoint("nonce")
    nonce = member(http.accepted(nonce_url, http.post(nonce_url)), "c_nonce", str, "nonce answer")
    proof = jose.sign_jwt(
        holder.with_header(jwk=holder.public_key.jwk),
        "openid4vci-proof+jwt",
        {"aud": offer.issuer, "iat": int(time.time()), "nonce": nonce},
    )
    body = {"credential_configuration_id": offer.config_id, "proofs": {"jwt": [proof]}}
    match session.post(offer.issuer_endpoint("credential"), body=body):
        case {"credentials": [{"credential": str(text)}], **rest}:
            if sdjwt.holder_key(sdjwt.read_credential(text)) == holder.public_key:
                return Collected(text, offer, session, rest.get("notification_id"))
    raise RequestFailed("The issuer's answer holds no credential for our key.")
