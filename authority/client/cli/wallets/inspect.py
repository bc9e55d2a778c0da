"""`veraid inspect`, for an SD-JWT."""

from datetime import UTC, datetime
from typing import Any

from authority import jose, sdjwt
from authority.client.cli.terminal import say, show_fields, show_json, show_table
from authority.veraid import VeraidError
from authority.veraid.periods import show


def show_credential(text: str, *, as_json: bool) -> None:
    try:
        document = describe_credential(sdjwt.read_credential(text))
    except jose.JoseError as error:
        raise VeraidError(f"{error}.") from None
    if as_json:
        show_json(document)
        return
    status, binding = document["status"], document["keyBinding"]
    say(f"An SD-JWT {'presentation' if binding else 'credential'}, not verified")
    fields = {
        "Issuer": document["issuer"],
        **({"Certificate": document["certificate"]} if "certificate" in document else {}),
        "Type": document["vct"],
        "Algorithm": document["algorithm"],
        "Issued": document["issuedAt"],
        "Expired" if document["expired"] else "Expires": document["expiresAt"],
        "Holder's key": document["holderKey"],
        "Status": status and f"entry {status['idx']} of {status['uri']}",
    }
    show_fields(fields | ({"Presented to": binding.get("aud")} if binding else {}))
    say()
    show_table(
        ("claim", "value", "can be withheld"),
        [
            (name, value, name in document["selective"])
            for name, value in document["claims"].items()
        ],
    )


def describe_credential(credential: sdjwt.UnverifiedCredential) -> dict[str, Any]:
    jwt, disclosed = credential.jwt, credential.disclose()
    issued_at, expires_at = jwt.time("iat"), jwt.time("exp")
    status = sdjwt.status_reference(jwt.claims)
    binding = credential.key_binding and jose.read_jwt(credential.key_binding, "key binding JWT")
    subject = _certificate_subject(jwt)
    return {
        "kind": "sd-jwt",
        "issuer": jwt.claims.get("iss"),
        **({"certificate": subject} if subject else {}),
        "vct": jwt.claims.get("vct"),
        "algorithm": jwt.header.get("alg"),
        "issuedAt": issued_at and show(issued_at),
        "expiresAt": expires_at and show(expires_at),
        "expired": expires_at is not None and expires_at <= datetime.now(UTC),
        "holderKey": _holder_thumbprint(credential),
        "status": status and status.claim["status_list"],
        "claims": {
            name: value
            for name, value in sorted(disclosed.claims.items())
            if name not in sdjwt.RESERVED_CLAIMS
        },
        "selective": sorted(at[0] for at in disclosed.locations.values() if len(at) == 1),
        "keyBinding": dict(binding.claims) if binding else None,
    }


def _holder_thumbprint(credential: sdjwt.UnverifiedCredential) -> str | None:
    try:
        return sdjwt.holder_key(credential).thumbprint
    except jose.JoseError:
        return None


def _certificate_subject(jwt: jose.UnverifiedJwt) -> str | None:
    """A verifier takes this for the issuer, unless the certificate names `iss`."""
    try:
        return sdjwt.Chain.from_x5c(jwt.header.get("x5c")).subject
    except jose.JoseError:
        return None
