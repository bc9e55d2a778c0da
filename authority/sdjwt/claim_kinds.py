"""How to read a claim that a person types, going by its rule in a JSON Schema."""


def kinds_of_claim(rule: object) -> set[str]:
    """The JSON types that the rule suggests, with "json" for any but text. By default, text."""
    match rule:
        case {"type": str(kind)}:
            return {kind}
        case {"type": list(kinds)}:
            return set(map(str, kinds))
        case {"anyOf": list(rules)} | {"oneOf": list(rules)} | {"allOf": list(rules)}:
            return {kind for each in rules for kind in kinds_of_claim(each)}
        case {"$ref": _}:
            return {"string", "json"}
        case {"const": str()}:
            return {"string"}
        case {"const": _} | {"properties": _} | {"items": _}:
            return {"json"}
    return {"string"}
