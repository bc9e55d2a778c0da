"""Tenants' JSON Schemas: which ones we take, and whether claims fit one.

A schema cannot make us fetch anything, because it may refer only to its own parts.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import jsonschema
from jsonschema.exceptions import SchemaError, ValidationError, best_match
from referencing import Registry, Specification
from referencing.exceptions import Unresolvable
from referencing.jsonschema import specification_with

from authority import sdjwt
from credentials.wallet.bounded_validation import TooCostly, bounded_validator, compile_pattern

MAX_SCHEMA_BYTES = 32 * 1024
_MAX_LIST_LENGTH = 500
_MAX_RULE_LENGTH = 200

_DRAFTS: dict[str, Any] = {
    "json-schema.org/draft/2020-12/schema": jsonschema.Draft202012Validator,
    "json-schema.org/draft/2019-09/schema": jsonschema.Draft201909Validator,
    "json-schema.org/draft-07/schema": jsonschema.Draft7Validator,
    "json-schema.org/draft-06/schema": jsonschema.Draft6Validator,
    "json-schema.org/draft-04/schema": jsonschema.Draft4Validator,
}
# Each would change what a reference means, or which rules read a part of the schema.
_ONLY_AT_THE_TOP = ("$schema", "$id")
_UNSUPPORTED = ("$dynamicRef", "$recursiveRef")
# `jsonschema` follows references and patterns for these by itself, beyond our bounds.
_UNEVALUATED = {"unevaluatedProperties", "unevaluatedItems"}

Schema = Mapping[str, Any]


def check_schema(schema: Schema) -> None:
    """Raise ValueError unless claims can be checked against the schema, safely."""
    if (
        len(json.dumps(schema, ensure_ascii=False, separators=(",", ":")).encode())
        > MAX_SCHEMA_BYTES
    ):
        raise ValueError(f"Send a schema of at most {MAX_SCHEMA_BYTES // 1024} KiB.")
    _check_lengths(schema)
    draft = _draft_of(schema)
    try:
        draft.check_schema(schema, format_checker=None)
    except SchemaError as error:
        raise ValueError(f"At {_where(error)}, {error.message[:_MAX_RULE_LENGTH]}.") from None
    _check_describes_claims(schema)
    specification = specification_with(draft.META_SCHEMA["$schema"])
    parts = list(_parts(specification, schema))
    for part in parts:
        _check_part(part, is_top=part is schema)
    _check_references(specification, schema, parts)


def check_fit(schema: Schema, claims: Mapping[str, Any]) -> None:
    """Raise ValueError with the claim at fault and the rule that it breaks, but not its value."""
    if error := best_match(find_misfits(schema, claims)):
        raise ValueError(f"{_where(error, 'The claims')}: {explain(error)}")


def find_misfits(schema: Schema, claims: Mapping[str, Any]) -> list[ValidationError]:
    # With "$schema", a reference to the top would switch back to the unbounded rules.
    rules = {name: value for name, value in schema.items() if name != "$schema"}
    try:
        return list(bounded_validator(_draft_of(schema), rules).iter_errors(claims))
    except (TooCostly, RecursionError, ArithmeticError):
        raise ValueError(
            "Checking these claims against the schema takes too much work. "
            "Send shorter claims, or make a type with a simpler schema."
        ) from None


def explain(error: ValidationError) -> str:
    if error.validator in ("required", "additionalProperties"):
        return f"{error.message[:_MAX_RULE_LENGTH]}."  # These quote names alone.
    if error.validator is None:
        return "The schema allows no value here."
    rule = json.dumps({error.validator: error.validator_value}, ensure_ascii=False)
    return f"The value does not meet the schema's rule {rule[:_MAX_RULE_LENGTH]}."


def _where(error: SchemaError | ValidationError, top: str = "the top") -> str:
    return ".".join(map(str, error.absolute_path))[:_MAX_RULE_LENGTH] or top


def _draft_of(schema: Schema) -> Any:
    url = schema.get("$schema", "https://json-schema.org/draft/2020-12/schema")
    if draft := _DRAFTS.get(str(url).partition("://")[2].removesuffix("#")):
        return draft
    raise ValueError('Leave "$schema" out, or name draft 2020-12, 2019-09, 07, 06 or 04.')


def _check_lengths(value: object) -> None:
    if isinstance(value, list) and len(value) > _MAX_LIST_LENGTH:
        raise ValueError(f"A list in a schema has at most {_MAX_LIST_LENGTH} entries.")
    if isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            _check_lengths(child)


def _check_describes_claims(schema: Schema) -> None:
    types = schema.get("type", "object")
    if "object" not in ([types] if isinstance(types, str) else types):
        raise ValueError('Claims are an object, so the schema\'s "type" must be "object".')
    sdjwt.check_claims(dict.fromkeys([*schema.get("properties", ()), *schema.get("required", ())]))


def _parts(specification: Specification[Any], schema: object) -> Iterator[Schema]:
    if isinstance(schema, dict):
        yield schema
        children = [*specification.subresources_of(schema)]
        # Of these two, `referencing` lists none if the first is a list, or "items" is absent.
        children += [schema.get("additionalItems"), *_values(schema.get("dependencies"))]
        for child in {id(child): child for child in children}.values():
            yield from _parts(specification, child)


def _values(value: object) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else []


def _check_part(part: Schema, *, is_top: bool) -> None:
    for keyword in _UNSUPPORTED:
        if keyword in part:
            raise ValueError(f'"{keyword}" is not supported. Use "$ref".')
    for keyword in () if is_top else _ONLY_AT_THE_TOP:
        if keyword in part:
            raise ValueError(f'"{keyword}" may stand only at the top of the schema.')
    for pattern in [part.get("pattern", ""), *part.get("patternProperties", ())]:
        compile_pattern(pattern)


def _check_references(specification: Specification[Any], top: Schema, parts: list[Schema]) -> None:
    keywords = {keyword for part in parts for keyword in part}
    if keywords & _UNEVALUATED and keywords & {"$ref", "patternProperties"}:
        raise ValueError(
            '"unevaluatedProperties" and "unevaluatedItems" cannot share a schema with "$ref" or '
            '"patternProperties". Use "additionalProperties" or "items".'
        )
    resolver = Registry().resolver_with_root(specification.create_resource(top))
    known = {id(part) for part in (*parts, True, False)}
    for reference in (part["$ref"] for part in parts if "$ref" in part):
        if not isinstance(reference, str) or not reference.startswith("#"):
            raise ValueError('A "$ref" must start with "#": no other document is ever fetched.')
        try:
            is_known = id(resolver.lookup(reference).contents) in known
        except (Unresolvable, ValueError, TypeError, AttributeError):
            is_known = False
        if not is_known:
            raise ValueError(
                f'The "$ref" {reference[:_MAX_RULE_LENGTH]} names no part of the schema.'
            )
