"""The six checks of each credential that a wallet presents, and of its answer as a whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from uuid import UUID

from django.utils import timezone

from authority import jose, sdjwt
from authority.db.ids import parse_id
from authority.outbound import OutboundError
from authority.text import lossy_text
from credentials.wallet import addresses
from credentials.wallet.keys.signers import did_of
from credentials.wallet.models import IssuedCredential
from credentials.wallet.status.lists import hosted_status_list
from credentials.wallet.trust.documents import DEFAULT_REUSE_SECONDS, OutsideDocuments
from credentials.wallet.trust.issuers import AcceptedIssuer, accept_issuer
from orgs.access.locking import lock_orgs
from orgs.models import Org

CHECKS = ("issuer", "signature", "disclosures", "key_binding", "status", "query")
MAX_PRESENTATIONS = 20
_MAX_REUSE_SECONDS = 300


@dataclass(frozen=True)
class Expectation:
    """What the request asked for, and what binds an answer to that request."""

    verifier: Org
    query: sdjwt.Query
    client_id: str
    nonce: str

    @property
    def names(self) -> tuple[str, ...]:
        """Each name by which an issuer may know the verifier."""
        name = self.verifier.name
        return self.client_id, addresses.issuer_url(name), did_of(name)


@dataclass
class Report:
    """A check that rests on a failed one is not run, and is left out."""

    check_results: list[dict[str, Any]] = field(default_factory=list)
    credentials: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    # Passed checks that an org here can still overturn: its id, the result, and the check itself.
    _revocable: list[tuple[UUID, dict[str, Any], Callable[[], object]]] = field(
        default_factory=list
    )

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [result for result in self.check_results if not result["passed"]]

    def add(self, query_id: str | None, check: str, passed: bool, detail: str) -> None:
        result = {"query_id": query_id, "check": check, "passed": passed, "detail": f"{detail}."}
        self.check_results.append(result)

    @contextmanager
    def check(self, query_id: str | None, check: str) -> Iterator[Callable[[str], None]]:
        """The block raises to fail the check, and calls what it is given to pass it."""
        try:
            yield lambda detail: self.add(query_id, check, True, detail)
        except jose.JoseError as error:
            self.add(query_id, check, False, str(error))

    def repeat_at_commit(self, org: Org, check: Callable[[], object]) -> None:
        """The check that has just passed rests on this org's rows. It must fetch nothing."""
        self._revocable.append((org.id, self.check_results[-1], check))

    def confirm(self) -> None:
        """Call in the transaction that saves the result, which then follows every revocation."""
        lock_orgs({org_id for org_id, _, _ in self._revocable})
        for _, result, check in self._revocable:
            try:
                check()
            except jose.JoseError as error:
                result.update(passed=False, detail=f"{error}.")


def discreet(result: dict[str, Any]) -> dict[str, Any]:
    """A check's result for anyone but the asker, to whom alone a claim's yes or no is owed."""
    if result["check"] != "query" or result["passed"] or result["query_id"] is None:
        return result
    return result | {"detail": "The credential does not meet the query."}


def check_vp_token(expected: Expectation, vp_token: object) -> Report:
    report, documents = Report(), OutsideDocuments(expected.verifier.id)
    with report.check(None, "query"):
        presented = _presentations(expected.query, vp_token)
        for query_id, texts in presented.items():
            for text in texts:
                _check_presentation(report, expected, documents, query_id, text)
        wanted = _wanted_ids(expected.query, presented)
        report.credentials = {n: each for n, each in report.credentials.items() if n in wanted}
    return report


def _check_presentation(
    report: Report, expected: Expectation, documents: OutsideDocuments, query_id: str, text: str
) -> None:
    credential = issuer = disclosed = None
    is_signed, now = False, timezone.now()
    with report.check(query_id, "signature"):
        credential = sdjwt.read_credential(text)
    if credential is None:
        return
    if _is_revoked_with_its_key(credential):
        detail = "The credential has been revoked, and its issuer has destroyed the signing key"
        report.add(query_id, "status", False, detail)
        return

    with report.check(query_id, "issuer") as passed:
        accept = partial(accept_issuer, expected.verifier, credential, now)
        issuer = accept()
        passed(issuer.reason)
        report.repeat_at_commit(expected.verifier, accept)

    if issuer:
        with report.check(query_id, "signature") as passed:
            credential.verify(issuer.credential_key(credential, documents), now)
            is_signed = True
            passed("The issuer signed the credential, and it has not expired")

    with report.check(query_id, "disclosures") as passed:
        disclosed = credential.disclose()
        passed("Each disclosure has one place in the credential")

    with report.check(query_id, "key_binding") as passed:
        sdjwt.verify_key_binding(
            credential, audience=expected.client_id, nonce=expected.nonce, now=now
        )
        # In a credential from this server, a claim named "aud" is one that its type defines.
        if issuer and disclosed and not issuer.hosted:
            sdjwt.check_audience(disclosed.claims, expected.names)
        passed("The holder made the presentation for this request")

    if issuer and is_signed:
        with report.check(query_id, "status") as passed:
            read_status = partial(_check_status, credential, issuer, documents)
            passed(read_status())
            if issuer.hosted:
                report.repeat_at_commit(issuer.hosted, read_status)

    if issuer and is_signed and disclosed:
        with report.check(query_id, "query") as passed:
            claims = _asked_claims(expected.query.credentials[query_id], disclosed, issuer)
            found = {"issuer": issuer.name, "vct": credential.vct, "claims": claims}
            report.credentials.setdefault(query_id, []).append(found)
            passed("The credential is of the type and has the claims that were asked for")


def _is_revoked_with_its_key(credential: sdjwt.UnverifiedCredential) -> bool:
    """After an emergency no key is left to check it with, so it would read as a forgery."""
    with suppress(jose.JoseError):
        reference = sdjwt.status_reference(credential.jwt.claims)
        list_id = parse_id(reference.uri.rpartition("/")[2]) if reference else None
        if reference and list_id and reference.uri == addresses.status_list_url(list_id):
            revoked = IssuedCredential.objects.filter(
                status_list=list_id,
                status_list__key=None,
                status_index=reference.index,
                revoked_at__isnull=False,
            )
            return credential.issuer in set(revoked.values_list("status_list__issuer", flat=True))
    return False


def _asked_claims(
    wanted: sdjwt.CredentialQuery, disclosed: sdjwt.Disclosed, issuer: AcceptedIssuer
) -> dict[str, Any]:
    authorities = issuer.chain.authority_key_ids if issuer.chain else ()
    claims = dict(disclosed.positioned)
    if claims.get("iss") != issuer.name:
        claims.pop("iss", None)  # A query could otherwise read an issuer that was not proved.
    return sdjwt.match_credential(wanted, claims, authorities).claims


def _presentations(query: sdjwt.Query, vp_token: object) -> dict[str, list[str]]:
    if not isinstance(vp_token, dict) or not all(
        isinstance(texts, list) and texts and all(isinstance(text, str) for text in texts)
        for texts in vp_token.values()
    ):
        raise sdjwt.QueryNotMet(
            'The "vp_token" must be a JSON object that maps query ids to lists of presentations'
        )
    if sum(map(len, vp_token.values())) > MAX_PRESENTATIONS:
        raise sdjwt.QueryNotMet(f"The answer holds more than {MAX_PRESENTATIONS} presentations")
    for query_id, texts in vp_token.items():
        name = jose.quoted(query_id)
        if query_id not in query.credentials:
            raise sdjwt.QueryNotMet(f"The answer holds {name}, which was not asked for")
        if len(texts) > 1 and not query.credentials[query_id].multiple:
            raise sdjwt.QueryNotMet(f'{name} has several credentials, but is not "multiple"')
        # Signatures are not compared, since anyone can rewrite one into another that verifies.
        if len({text.partition("~")[0].rpartition(".")[0] for text in texts}) < len(texts):
            raise sdjwt.QueryNotMet(f"{name} has the same credential twice")
    return vp_token


def _wanted_ids(query: sdjwt.Query, presented: dict[str, list[str]]) -> set[str]:
    """Part of an option is not what was asked for, and nor is nothing at all."""
    if not sdjwt.choose_credentials(query, presented):
        raise sdjwt.QueryNotMet("The answer meets none of the query's sets of credentials")
    options = [set(option) for each in query.credential_sets for option in each.options]
    return {query_id for option in options if option <= presented.keys() for query_id in option}


def _check_status(
    credential: sdjwt.UnverifiedCredential, issuer: AcceptedIssuer, documents: OutsideDocuments
) -> str:
    """Call once the signature has passed, or a stranger would choose what we fetch."""
    reference = sdjwt.status_reference(credential.jwt.claims)
    if reference is None:
        return "The credential names no status list, so its issuer cannot revoke it"
    try:
        if issuer.hosted or reference.uri.startswith(f"{addresses.base_url()}/v1/status-lists/"):
            statuses = _hosted_statuses(reference.uri, issuer)
        else:
            statuses = _outside_statuses(reference.uri, credential, issuer, documents)
    except (OutboundError, jose.JoseError) as error:
        raise sdjwt.InvalidStatus(f"The credential's status cannot be read. {error}") from None
    statuses.check(reference.index)
    return "The credential has not been revoked"


def _hosted_statuses(uri: str, issuer: AcceptedIssuer) -> sdjwt.StatusList:
    status_list = hosted_status_list(uri)
    if status_list is None or status_list.org != issuer.hosted:
        raise sdjwt.InvalidStatus("Its issuer has no such status list on this server")
    return sdjwt.StatusList(status_list.bits)


def _outside_statuses(
    uri: str,
    credential: sdjwt.UnverifiedCredential,
    issuer: AcceptedIssuer,
    documents: OutsideDocuments,
) -> sdjwt.StatusList:
    def parse(body: bytes) -> tuple[sdjwt.StatusList, float]:
        jwt, now = jose.read_jwt(lossy_text(body).strip(), "status list"), timezone.now()
        named = issuer.status_list_key(jwt, documents, now)
        key = named or issuer.credential_key(credential, documents)
        statuses = sdjwt.verify_status_list(jwt, key, uri=uri, now=now)
        ttl = jwt.claims.get("ttl", DEFAULT_REUSE_SECONDS)
        return statuses, min(ttl, _MAX_REUSE_SECONDS) if type(ttl) in (int, float) else 0

    return documents.read(uri, f"application/{sdjwt.STATUS_LIST_TYPE}", parse)
