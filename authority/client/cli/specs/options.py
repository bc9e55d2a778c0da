"""The options of `veraid spec create` and `update`, and the JSON that they stand for."""

import base64
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import click

from authority.client.cli import options
from authority.client.cli.inputs import read_file, read_json_object
from authority.client.cli.options import Pairs
from authority.client.management.api import Record, given
from authority.client.reading import is_secret_jwk
from authority.veraid import ATTESTATION_SERVICE_OID, InvalidValue, kliento_plaintext

_SET_BY_SERVER = (
    "id",
    "self",
    "exchangeUrl",
    "member",
    "warnings",
    "createdAt",
    "lastUsedAt",
    "lastRefusedAt",
)


def _copied(text: str) -> tuple[str, str]:
    name, claim = options.pair(text) if "=" in text else (text.strip(), text)
    return name, claim.strip()


def _duration_option(flag: str, description: str) -> options.Decorator:
    return click.option(flag, type=options.duration, metavar="DURATION", help=description)


def _switch(name: str, description: str) -> options.Decorator:
    return click.option(f"--{name}/--no-{name}", default=None, help=description)


_OPTIONS = (
    click.option("--name", help="What to call the spec."),
    click.option("--issuer", metavar="URL", help="The tokens' issuer, exactly."),
    click.option(
        "--subject",
        type=options.pair,
        metavar="NAME=VALUE",
        help="The claim that names the workload.",
    ),
    options.pairs_option(
        "--claim", "claims", "Require this too. A repeated NAME may have any of its values."
    ),
    options.pairs_option("--claim-glob", "globs", "Require this too, with * as a wildcard."),
    click.option("--audience", help="The tokens' audience, in place of the exchange URL."),
    click.option("--jwks-uri", metavar="URL", help="The issuer's keys, in place of discovery."),
    click.option("--jwks", "jwks_file", metavar="FILE", help="The issuer's keys, inline."),
    _switch("single-use", "Accept each token once."),
    _duration_option("--max-token-age", "Refuse tokens that were issued longer ago."),
    _switch("require-dpop", "Accept only DPoP-bound tokens."),
    options.service_option(required=False),
    click.option("--plaintext", "plaintext_file", metavar="FILE", help="What to sign."),
    click.option("--text", help="What to sign, given here."),
    click.option("--kliento-audience", help="Sign a Kliento token for this audience."),
    options.pairs_option("--kliento-claim", "kliento_claims", "A claim of that Kliento token."),
    click.option(
        "--copy-claim",
        "copied",
        type=_copied,
        multiple=True,
        metavar="NAME[=CLAIM]",
        help="Copy this claim of the token into a Kliento token or an attestation.",
    ),
    click.option(
        "--api-scope",
        "api_scopes",
        multiple=True,
        metavar="SCOPE",
        help="Let its bundles call this server's API, within this scope. Repeat it for several.",
    ),
    _duration_option("--ttl", "How long each signature lasts; at most, and by default, 1h."),
    click.option("--from", "spec_file", metavar="FILE", help="The whole spec in JSON, instead."),
)


def spec_options(action: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        action = option(action)
    return action


def spec_body(server_url: Callable[[], str], spec_file: str | None, **values: Any) -> Record:
    return (
        _Spec(**values).body(server_url) if spec_file is None else _from_file(spec_file, **values)
    )


def spec_changes(
    current: Callable[[], Record],
    dropped: tuple[str, ...],
    uncopied: tuple[str, ...],
    no_api_scopes: bool,
    spec_file: str | None,
    **values: Any,
) -> Record:
    """What to send so that only what the options name changes."""
    if spec_file is not None:
        removals = (*dropped, *uncopied) or no_api_scopes or None
        return _from_file(spec_file, removals=removals, **values)
    spec = _Spec(**values)
    changes = spec.changes(current, dropped)
    if spec.copied or uncopied:
        changes["copyClaims"] = _edited_copies(current(), spec.copied, uncopied)
    if no_api_scopes and spec.api_scopes:
        raise InvalidValue("Give either --api-scope or --no-api-scopes, and not both.")
    if no_api_scopes or spec.api_scopes:
        changes["apiScopes"] = spec.scopes()
    return changes


def _from_file(spec_file: str, name: str | None, **others: Any) -> Record:
    if any(value not in (None, ()) for value in others.values()):
        raise InvalidValue(
            "--from gives the whole spec: leave out the other options, except --name."
        )
    # The file may hold what `spec show --json` printed.
    spec = read_json_object(spec_file)
    return {key: value for key, value in spec.items() if key not in _SET_BY_SERVER} | given(
        name=name
    )


@dataclass(frozen=True)
class _Spec:
    name: str | None
    issuer: str | None
    subject: tuple[str, str] | None
    claims: Pairs
    globs: Pairs
    audience: str | None
    jwks_uri: str | None
    jwks_file: str | None
    single_use: bool | None
    max_token_age: int | None
    require_dpop: bool | None
    service_oid: str | None
    plaintext_file: str | None
    text: str | None
    kliento_audience: str | None
    kliento_claims: Pairs
    copied: Pairs
    api_scopes: tuple[str, ...]
    ttl: int | None

    def body(self, server_url: Callable[[], str]) -> Record:
        if self.issuer is None or self.subject is None:
            raise InvalidValue("Say whose tokens to accept, with --issuer and --subject.")
        if self.api_scopes and not self._names_a_plaintext():
            return replace(self, kliento_audience=server_url()).body(server_url)
        is_attestation = self.service_oid == ATTESTATION_SERVICE_OID
        has_plaintext = self._names_a_plaintext() or self.kliento_claims or not is_attestation
        return given(
            name=self.name,
            auth={"type": "oidc-discovery"}
            | {n: v for n, v in self._auth().items() if v is not False},
            serviceOid=options.service_or_kliento(
                self.service_oid, self.kliento_audience, "--kliento-audience"
            ),
            ttlSeconds=self.ttl,
            plaintext=base64.b64encode(self._plaintext()).decode() if has_plaintext else None,
            copyClaims=options.unique(self.copied) or None,
            apiScopes=self.scopes(),
        )

    def scopes(self) -> list[str] | None:
        return [name for each in self.api_scopes for name in each.split(",")] or None

    def _names_a_plaintext(self) -> bool:
        return {self.plaintext_file, self.text, self.kliento_audience} != {None}

    def changes(self, current: Callable[[], Record], dropped: tuple[str, ...]) -> Record:
        changes = given(name=self.name, serviceOid=self.service_oid, ttlSeconds=self.ttl)
        if self.kliento_audience is not None:
            changes["serviceOid"] = options.service_or_kliento(
                self.service_oid, self.kliento_audience, "--kliento-audience"
            )
        if self.kliento_claims or self._names_a_plaintext():
            changes["plaintext"] = base64.b64encode(self._plaintext()).decode()
        if (edits := self._auth()) or dropped:
            changes["auth"] = _edited(current()["auth"], edits, dropped)
        return changes

    def _auth(self) -> Record:
        return given(
            providerIssuerUrl=self.issuer,
            jwtSubjectClaim=self.subject and self.subject[0],
            jwtSubjectValue=self.subject and self.subject[1],
            claims=self._conditions() or None,
            audience=self.audience,
            jwksUri=self.jwks_uri,
            jwks=None if self.jwks_file is None else _read_key_set(self.jwks_file),
            singleUse=self.single_use,
            maxTokenAgeSeconds=self.max_token_age,
            requireDpop=self.require_dpop,
        )

    def _conditions(self) -> dict[str, object]:
        allowed: dict[str, list[str]] = {}
        for name, value in self.claims:
            allowed.setdefault(name, []).append(value)
        exact = [(name, each if each[1:] else each[0]) for name, each in allowed.items()]
        return options.unique([*exact, *((name, {"glob": glob}) for name, glob in self.globs)])

    def _plaintext(self) -> bytes:
        match self.plaintext_file, self.text, self.kliento_audience, self.kliento_claims:
            case str(file), None, None, ():
                return read_file(file)
            case None, str(text), None, ():
                return os.fsencode(text)
            case None, None, str(audience), claims:
                return kliento_plaintext(audience, options.unique(claims))
        raise InvalidValue(
            "Say what to sign, with one of --plaintext, --text and --kliento-audience."
        )


def _edited_copies(spec: Record, copied: Pairs, uncopied: tuple[str, ...]) -> Record | None:
    names = dict(spec.get("copyClaims") or {})
    for name in uncopied:
        if names.pop(name, None) is None:
            raise InvalidValue(f"The spec copies no claim as `{name}`.")
    return (names | options.unique(copied)) or None


def _edited(auth: Record, edits: Record, dropped: tuple[str, ...]) -> Record:
    claims = dict(auth.get("claims", {}))
    for name in dropped:
        if claims.pop(name, None) is None:
            raise InvalidValue(f"The spec has no condition on `{name}` to drop.")
    if "jwks" in edits or "jwksUri" in edits:  # Either takes the place of both.
        auth = {name: value for name, value in auth.items() if not name.startswith("jwks")}
    auth = auth | edits | {"claims": claims | edits.get("claims", {})}
    # An empty value, a zero or --no-… turns an option off. The server judges the required ones.
    return {
        name: value for name, value in auth.items() if value or name.startswith(("jwtS", "prov"))
    }


def _read_key_set(name: str) -> Record:
    key_set = read_json_object(name)
    keys = key_set.get("keys")
    if any(map(is_secret_jwk, [key_set, *(keys if isinstance(keys, list) else [])])):
        raise InvalidValue(f"{name} holds a private key: give the issuer's public keys.")
    return key_set
