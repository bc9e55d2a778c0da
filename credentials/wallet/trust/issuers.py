"""Decides whether an org trusts a credential's issuer for its type, and finds its keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from cryptography import x509

from authority import jose, sdjwt
from credentials.wallet.models import KeyPurpose, TrustedIssuer
from credentials.wallet.trust.documents import OutsideDocuments, hosted_org, owner_of_type
from credentials.wallet.trust.parties import entries_of, party_of_did, read_root
from credentials.wallet.trust.spellings import MAX_IDENTIFIER_LENGTH, names_hosted_org
from orgs.models import Org


@dataclass(frozen=True)
class AcceptedIssuer:
    """Only `accept_issuer` makes one. It has a `chain` unless it is a DID.

    `name` is what a good signature proves, which may be other than the credential's `iss`.
    """

    name: str
    hosted: Org | None
    chain: sdjwt.Chain | None
    root: x509.Certificate | None
    reason: str

    def credential_key(
        self, credential: sdjwt.UnverifiedCredential, documents: OutsideDocuments
    ) -> jose.PublicKey:
        if self.chain:
            return self.chain.public_key
        return self._did_key(credential.jwt.header.get("kid"), documents)

    def status_list_key(
        self, jwt: jose.UnverifiedJwt, documents: OutsideDocuments, now: datetime
    ) -> jose.PublicKey | None:
        """The key that a list names, if this issuer may use it. None means the credential's key.

        Under a root, another party may keep the list (Token Status List, on key resolution).
        """
        if self.chain is None:
            claimed = jwt.claims.get("iss", self.name)
            if not isinstance(claimed, str) or party_of_did(claimed) != party_of_did(self.name):
                raise sdjwt.InvalidStatus(
                    "The status list is from another issuer than the credential"
                )
            return self._did_key(jwt.header["kid"], documents) if "kid" in jwt.header else None
        if self.root is None or "x5c" not in jwt.header:
            return None
        chain = sdjwt.Chain.from_x5c(jwt.header["x5c"])
        if chain.public_key != self.chain.public_key:
            chain.verify([self.root], now, root_may_sign=True)
        return chain.public_key

    def _did_key(self, kid: object, documents: OutsideDocuments) -> jose.PublicKey:
        return documents.from_did_document(
            self.name, lambda document: sdjwt.key_in_document(document, self.name, kid)
        )


def accept_issuer(
    verifier: Org, credential: sdjwt.UnverifiedCredential, now: datetime
) -> AcceptedIssuer:
    """Raise unless the issuer is trusted. This fetches nothing."""
    iss, vct = _claimed_issuer(credential), credential.vct
    hosted = hosted_org(iss)
    owner = owner_of_type(vct)
    is_anothers_type = owner is not None and (hosted is None or hosted.name != owner)
    if hosted == verifier and not is_anothers_type:
        chain = _chain_of(credential, iss, hosted, is_listed=True)
        return AcceptedIssuer(iss, hosted, chain, None, "The issuer is this org")

    # An issuer's own entry decides alone, so that a root which certifies it lifts no limit.
    entries = entries_of(verifier)
    own = entries.get(hosted.id if hosted else party_of_did(iss))
    chain = _chain_of(credential, iss, hosted, is_listed=own is not None)
    listed = [own] if own else [entry for entry in entries.values() if entry.root_pem]
    allowed = [
        entry for entry in listed if vct in entry.vcts or not (entry.vcts or is_anothers_type)
    ]
    name = iss
    try:
        return _accept_by(allowed, iss, hosted, chain, now)
    except jose.JoseError:
        if hosted != verifier:
            # This raises if the type is not the obstacle.
            name = _accept_by(listed, iss, hosted, chain, now).name
    whose = f", which belongs to {jose.quoted(owner)}" if is_anothers_type else ""
    raise sdjwt.UntrustedIssuer(
        f"The issuer {jose.quoted(name)} is not trusted for the type {jose.quoted(vct)}{whose}. "
        "To allow it, list the type in the trusted issuer's vcts"
    )


def _claimed_issuer(credential: sdjwt.UnverifiedCredential) -> str:
    """The text is empty if only the certificate says who the issuer is."""
    iss, header = credential.issuer, credential.jwt.header
    if iss is None and "x5c" not in header:
        kid = header.get("kid")
        if not isinstance(kid, str) or not kid.startswith("did:"):
            raise sdjwt.UntrustedIssuer(
                'The credential names no issuer: it has no "iss", no "x5c", and no DID as its "kid"'
            )
        iss = kid.partition("#")[0]
    if iss and len(iss) > MAX_IDENTIFIER_LENGTH:
        raise sdjwt.UntrustedIssuer(f"The issuer's name is over {MAX_IDENTIFIER_LENGTH} characters")
    return iss or ""


def _chain_of(
    credential: sdjwt.UnverifiedCredential, iss: str, hosted: Org | None, is_listed: bool
) -> sdjwt.Chain | None:
    """A header cannot choose how a listed DID is checked (SD-JWT VC, section 10.2)."""
    header = credential.jwt.header
    if iss.startswith("did:") and (is_listed or "x5c" not in header):
        return None
    if "x5c" not in header:
        raise sdjwt.UntrustedIssuer(
            f'The issuer {jose.quoted(iss)} is not a DID, and the credential has no "x5c" header'
        )
    chain = sdjwt.Chain.from_x5c(header["x5c"])
    # Whatever a trusted root has certified, only an org's own keys speak for an org hosted here.
    if not (hosted and _is_key_of(hosted, chain.public_key)):
        _refuse_hosted_name(iss)
    return chain


def _refuse_hosted_name(name: str) -> None:
    """The answer does not say whether that org exists."""
    if names_hosted_org(name):
        raise sdjwt.UntrustedIssuer(
            "The credential names an org on this server as its issuer, "
            "but is not under any of its keys"
        )


def _is_key_of(org: Org, key: jose.PublicKey) -> bool:
    return org.wallet_keys.filter(purpose=KeyPurpose.HAIP, public_key_der=key.der).exists()


def _accept_by(
    entries: Sequence[TrustedIssuer],
    iss: str,
    hosted: Org | None,
    chain: sdjwt.Chain | None,
    now: datetime,
) -> AcceptedIssuer:
    """The entries are either the issuer's own, or roots."""
    for entry in entries:
        if not entry.root_pem:
            return AcceptedIssuer(iss, hosted, chain, None, f"The org trusts {entry}")
    claimed = iss or (chain.subject if chain else "")
    untrusted = f"The issuer {jose.quoted(claimed)} is not among the org's trusted issuers"
    roots = {read_root(entry.root_pem): entry for entry in entries}
    if chain is None or not roots:
        raise sdjwt.UntrustedIssuer(untrusted)
    try:
        path = chain.verify(list(roots), now, root_may_sign=True)
    except sdjwt.InvalidChain as error:
        raise sdjwt.UntrustedIssuer(f"{untrusted}. {error}") from None
    name = iss if hosted else path.issuer_name(iss)
    if not hosted and not path.chain.leaf.subject:
        _refuse_hosted_name(name)  # The name may have come from the certificate alone.
    reason = f"The org trusts the root {roots[path.root]}"
    return AcceptedIssuer(name, hosted, path.chain, path.root, reason)
