"""What is legal in a spec, but probably not what was meant."""

import base64
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from authority.veraid import KLIENTO_SERVICE_OID, VerificationError
from authority.veraid.kliento_tokens import read_kliento_plaintext
from credentials.models import SignatureSpec
from credentials.specs import github_events

BUILDKITE_ISSUER = "https://agent.buildkite.com"
CIRCLECI_ISSUER_START = "https://oidc.circleci.com/org/"
CIRCLECI_SSH_RERUN = "oidc.circleci.com/ssh-rerun"

# A condition on any of these names one customer. `sub` starts with the organisation's slug.
_BUILDKITE_OWNERS = ("pipeline_id", "organization_id", "organization_slug", "cluster_id", "sub")
# GitHub's numeric claims, each with the command that prints its value.
_NUMERIC_IDS = {
    "repository_id": "gh api repos/OWNER/NAME --jq .id",
    "repository_owner_id": "gh api users/OWNER --jq .id",
    "actor_id": "gh api users/LOGIN --jq .id",
}
_PLACEHOLDER = re.compile(rb"\$\{[^{}]*\}|\{\{[^{}]*\}\}")
_WORDS = re.compile(r"[A-Z]?[a-z]{3,}([-_/][a-z]+)*[0-9]*")


def warnings_for(spec: SignatureSpec) -> list[str]:
    found = [*_about_conditions(spec.auth), *_about_plaintext(spec)]
    return list(dict.fromkeys(found))


def _about_conditions(auth: Mapping[str, Any]) -> Iterator[str]:
    subject = (auth["jwtSubjectClaim"], auth["jwtSubjectValue"])
    for claim, rule in (subject, *auth.get("claims", {}).items()):
        is_glob = isinstance(rule, dict)
        for value in rule.values() if is_glob else rule if isinstance(rule, list) else [rule]:
            if isinstance(value, str):
                yield from _about_value(claim, value, is_glob=is_glob)
    if "*" in auth.get("audience", ""):
        yield "The * in the audience matches only a *. Give the audience in full."
    if github_events.lacks_event_name(auth):
        yield f"It accepts any event_name. {github_events.RISK} {github_events.FIX}"
    yield from _about_platform(auth)


def _about_platform(auth: Mapping[str, Any]) -> Iterator[str]:
    issuer = auth["providerIssuerUrl"]
    bound = {auth["jwtSubjectClaim"], *auth.get("claims", {})}
    bound |= {name[1:].replace("~1", "/") for name in bound if name.startswith("/")}
    if issuer.startswith(CIRCLECI_ISSUER_START) and CIRCLECI_SSH_RERUN not in bound:
        yield (
            "It accepts a job that was run again with SSH, in which a person has a shell. "
            f'Add "{CIRCLECI_SSH_RERUN}": false to the claims.'
        )
    if issuer == BUILDKITE_ISSUER and bound.isdisjoint(_BUILDKITE_OWNERS):
        yield (
            "Any Buildkite customer can make a pipeline that meets these conditions. "
            "Require pipeline_id, organization_id or organization_slug."
        )


def _about_value(claim: str, value: str, *, is_glob: bool) -> Iterator[str]:
    if "*" in value and not is_glob:
        yield (
            f'The * in the value of "{claim}" matches only a *. For a wildcard, use a glob '
            f'in claims: {{"glob": "{value[:100]}"}}.'
        )
    if value != value.strip():
        yield (
            f'The value of "{claim}" starts or ends with a space, so a token must have that '
            "space too."
        )
    command = _NUMERIC_IDS.get(claim.removeprefix("/"))
    if command and not re.fullmatch(r"[0-9*?]+", value.strip()):
        yield f'"{claim}" is a number, not a name, so no token will match. Get it with: {command}'


def _about_plaintext(spec: SignatureSpec) -> Iterator[str]:
    plaintext = bytes(spec.plaintext)
    if _PLACEHOLDER.search(plaintext):
        yield (
            "The plaintext is signed as it is, so ${...} and {{...}} are not filled in. "
            "To sign a claim of the token, use copyClaims."
        )
    if spec.service_oid == KLIENTO_SERVICE_OID:
        yield from _about_kliento_token(plaintext)
    elif not plaintext.decode(errors="surrogateescape").isprintable():
        typed = base64.b64encode(plaintext).decode()
        if _WORDS.fullmatch(typed):
            yield (
                f'The plaintext "{typed}" was read as base64, and stands for bytes that are not '
                "text. To sign the word itself, encode it first."
            )


def _about_kliento_token(plaintext: bytes) -> Iterator[str]:
    try:
        _, claims = read_kliento_plaintext(plaintext)
    except VerificationError:
        yield (
            "No Kliento verifier will accept this plaintext. It must be JSON such as "
            '{"audience": "https://api.example.com"}.'
        )
        return
    if name := next((json.dumps(n[:100]) for n, v in claims.items() if not isinstance(v, str)), ""):
        yield f"The claim {name} is not a string, so Kliento's own library will refuse the token."
