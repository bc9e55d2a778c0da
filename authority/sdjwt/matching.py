"""Decides whether credentials meet a DCQL query, and picks out the claims that it asks for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from authority.sdjwt.dcql import ClaimQuery, CredentialQuery, Query
from authority.sdjwt.disclosures import WITHHELD, Location, without_withheld
from authority.sdjwt.errors import QueryNotMet, quoted

# Each of a query's claims may name every element of a long array.
MAX_VISITED_VALUES = 20_000

ClaimPath = tuple[str | int | None, ...]
Selection = list[tuple[Location, Any]]


@dataclass(frozen=True, repr=False)
class Match:
    """Only what was asked for. In an array, null stands for an element that was not."""

    claims: dict[str, Any]
    locations: frozenset[Location]


def match_credential(
    query: CredentialQuery, claims: Mapping[str, Any], authority_key_ids: Collection[str] = ()
) -> Match:
    if claims.get("vct") not in query.vcts:
        raise QueryNotMet(f"The credential's type {quoted(claims.get('vct'))} was not asked for")
    if query.authority_key_ids and query.authority_key_ids.isdisjoint(authority_key_ids):
        raise QueryNotMet("The credential is not from one of the query's trusted authorities")
    wanted = {id(claim): claim for claim_set in query.claim_sets for claim in claim_set}
    selections = _select([claim.path for claim in wanted.values()], claims)
    found = {key: _locate(claim, selections[claim.path]) for key, claim in wanted.items()}
    for claim_set in query.claim_sets:
        if all(found[id(claim)] for claim in claim_set):
            locations = frozenset(at for claim in claim_set for at in found[id(claim)])
            return Match(_project(claims, locations), locations)
    lacking = next(claim for claim in query.claim_sets[0] if not found[id(claim)])
    fault = "has another value than asked for" if selections[lacking.path] else "was not disclosed"
    others = ", and no other set of claims is met" if len(query.claim_sets) > 1 else ""
    raise QueryNotMet(f"The claim {quoted(lacking.path)} {fault}{others}")


def choose_credentials(query: Query, available: Collection[str]) -> list[str]:
    """The first option of each set that the available ids meet. A required set must have one."""
    chosen: dict[str, None] = {}
    for credential_set in query.credential_sets:
        met = [ids for ids in credential_set.options if all(each in available for each in ids)]
        if met:
            chosen.update(dict.fromkeys(met[0]))
        elif credential_set.required:
            options = " or ".join(" and ".join(ids) for ids in credential_set.options[:5])
            raise QueryNotMet(f"A credential is missing: the query needs {options}")
    return list(chosen)


def _select(paths: Iterable[ClaimPath], claims: Mapping[str, Any]) -> dict[ClaimPath, Selection]:
    """Follow each path (OpenID4VP 1.0, section 7.1). A null counts as absent."""
    selections: dict[ClaimPath, Selection] = {}
    visited = 0
    for path in paths:
        selected: Selection = [((), claims)]
        for step in path:
            selected = [
                ((*at, key), value[key]) for at, value in selected for key in _keys(value, step)
            ]
            if (visited := visited + len(selected)) > MAX_VISITED_VALUES:
                raise QueryNotMet(
                    f"The query's paths lead through more than {MAX_VISITED_VALUES} values "
                    "of the credential"
                )
        selections[path] = [
            (at, value) for at, value in selected if value is not None and value is not WITHHELD
        ]
    return selections


def _keys(value: object, step: str | int | None) -> Iterable[str | int]:
    if isinstance(step, str):
        return [step] if isinstance(value, Mapping) and step in value else []
    if not isinstance(value, list):
        return []
    return range(len(value)) if step is None else range(len(value))[step : step + 1]


def _locate(claim: ClaimQuery, selection: Selection) -> list[Location]:
    # In Python, True equals 1.
    allowed = {(isinstance(value, bool), value) for value in claim.values}
    return [
        at
        for at, value in selection
        if not allowed
        or (isinstance(value, str | int | float) and (isinstance(value, bool), value) in allowed)
    ]


def _project(value: Any, locations: Collection[Location]) -> Any:
    if () in locations:
        return without_withheld(value)
    within: dict[Any, list[Location]] = defaultdict(list)
    for at in locations:
        within[at[0]].append(at[1:])
    if isinstance(value, list):
        indexes = range(max(within) + 1)
        return [_project(value[i], within[i]) if i in within else None for i in indexes]
    return {name: _project(value[name], within[name]) for name in value if name in within}
