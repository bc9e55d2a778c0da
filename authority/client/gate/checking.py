"""Deciding on one `Authorization` header, for the gate, the middleware and the DRF class."""

import json
import logging
import threading
import time
from datetime import UTC, datetime

from cachetools import FIFOCache, LRUCache

from authority.client.bundles.policy import NotAllowed, Policy
from authority.client.gate.decisions import SCHEME, Admission, Decision
from authority.client.gate.used_ids import USED_IN_THIS_PROCESS, MemoryFull, UsedIds
from authority.client.reading import read_bundle
from authority.dnssec import Chain
from authority.veraid import (
    KLIENTO_SERVICE_OID,
    InvalidValue,
    OutsideValidity,
    VerificationError,
    VerifiedSignature,
    verify_signature_bundle,
)
from authority.veraid.kliento_tokens import (
    MAX_KLIENTO_BUNDLE_BYTES,
    parse_kliento_bundle,
    read_kliento_token,
)

logger = logging.getLogger("authority.client.gate")

MISSING = Decision(401, "missing", f"Send a token, as `Authorization: {SCHEME} <base64 bundle>`.")
_TOO_LARGE = Decision(401, "parsing", "A Kliento bundle is at most 16 KiB.")
_FAILED = Decision(500, "error", "The token could not be checked.")

_MAX_HEADER_BYTES = 2 * MAX_KLIENTO_BUNDLE_BYTES
_KEPT_HEADER_BYTES = 4 * 1024 * 1024  # That is about 800 tokens.
_KEPT_CHAINS = 256


class Checker:
    """One policy, and what it has accepted lately. Threads may share it.

    Only what the policy accepts is remembered, so a stranger can push nothing out of the caches
    and can put nothing among the used ids.
    """

    def __init__(self, policy: Policy, used_ids: UsedIds = USED_IN_THIS_PROCESS) -> None:
        if not isinstance(policy, Policy) or policy.audience is None:
            raise InvalidValue("Give a Policy with an audience: the name of your service.")
        self._policy, self._audience, self._used_ids = policy, policy.audience, used_ids
        # Tokens expire in about the order in which they are first seen.
        self._admitted = FIFOCache[bytes, tuple[Admission, int]](
            _KEPT_HEADER_BYTES, getsizeof=lambda entry: entry[1]
        )
        self._chains = LRUCache[tuple[bytes, ...], Chain](_KEPT_CHAINS)
        self._lock = threading.Lock()

    def check(self, authorization: bytes) -> Decision:
        """The caller may come in only if this returns an `Admission`. It never raises."""
        now = time.time()
        with self._lock:
            known, _ = self._admitted.get(authorization, (None, 0))
        if known and known.checked_at <= now <= known.holds_until:
            return known
        try:
            return self._decide(authorization, now)
        except Exception:
            logger.exception("A token could not be checked, so it was refused.")
            return _FAILED

    def _decide(self, authorization: bytes, now: float) -> Decision:
        scheme, *credentials = authorization.split(maxsplit=1) or [b""]
        if scheme.lower() != SCHEME.lower().encode():
            return MISSING
        if len(authorization) > _MAX_HEADER_BYTES:
            return _TOO_LARGE
        policy, moment = self._policy, datetime.fromtimestamp(now, UTC)
        signer = id = None
        try:
            # 1. The bundle is valid now.
            bundle = parse_kliento_bundle(read_bundle(b"".join(credentials).decode("latin-1")))
            id = bundle.signature.id
            with self._lock:
                known_chain = self._chains.get(bundle.chain)
            signature = verify_signature_bundle(
                bundle,
                KLIENTO_SERVICE_OID,
                at=moment,
                trust_anchors=policy.anchors,
                known_chain=known_chain,
            )
            signer = signature.signer

            # 2. It is a short-lived token for this service.
            token = read_kliento_token(signature, self._audience)
            policy.check_lifetime(signature, moment)

            # 3. The policy allows its signer and its claims.
            policy.check(signature, token.claims)
        except NotAllowed as error:
            return Decision(403, error.step, error.summary, signer, id)
        except VerificationError as error:
            is_expired = isinstance(error, OutsideValidity) and error.is_expired
            return Decision(401, "expired" if is_expired else error.step, str(error), signer, id)

        # 4. It has not been used before, if that matters.
        if policy.single_use and (refusal := self._use(signature, now)):
            return refusal

        claims_json = json.dumps(token.claims, separators=(",", ":"))
        admission = Admission(
            signer=signer,
            id=id,
            signature=signature,
            claims_json=claims_json,
            checked_at=now,
            holds_until=_first_end(signature).timestamp(),
        )
        with self._lock:
            if signature.chain:
                self._chains[bundle.chain] = signature.chain
            if not policy.single_use:
                self._admitted[authorization] = admission, len(authorization) + len(claims_json)
        return admission

    def _use(self, signature: VerifiedSignature, now: float) -> Decision | None:
        # The id is kept until the signature's own end, because anyone can attach a newer chain.
        try:
            if self._used_ids.use(signature.id, signature.expires_at.timestamp(), now):
                return None
        except MemoryFull:
            detail = "The memory of used tokens is full. Try again when some have expired."
            return Decision(503, "memory-full", detail, signature.signer, signature.id)
        detail = "The token has been used already: get a new one for each request."
        return Decision(401, "replayed", detail, signature.signer, signature.id)


def _first_end(signature: VerifiedSignature) -> datetime:
    certificates = filter(None, (signature.org_certificate, signature.member_certificate))
    chain_end = [signature.chain.expires_at] if signature.chain else []
    return min(signature.expires_at, *(each.not_after for each in certificates), *chain_end)
