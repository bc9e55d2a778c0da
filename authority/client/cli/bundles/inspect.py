"""`veraid inspect`"""

from datetime import UTC, datetime
from typing import Any

import click

from authority.client.bundles.lifetime import Bundle, chain_links, first_end, member_certificate
from authority.client.cli import options, plaintexts
from authority.client.cli.inputs import MAX_BUNDLE_FILE_BYTES, read_file
from authority.client.cli.terminal import say, show_fields, show_json, show_table
from authority.client.reading import read_bundle, sd_jwt_in
from authority.dnssec import Link
from authority.veraid import Certificate, MemberIdBundle, SignatureBundle
from authority.veraid.bundles import parse_bundle
from authority.veraid.cms import UnverifiedSignature
from authority.veraid.names import BOT_NAME, member_address
from authority.veraid.periods import show


@click.command("inspect")
@click.argument("file")
@options.json_option
def command(file: str, as_json: bool) -> None:
    """Show the bundle or the wallet's credential (an SD-JWT) in FILE, and when it expires.

    It verifies nothing: anyone could have written what it shows.
    """
    data = read_file(file, MAX_BUNDLE_FILE_BYTES)
    if text := sd_jwt_in(data):
        from authority.client.cli.wallets.inspect import show_credential

        show_credential(text, as_json=as_json)
        return
    bundle = parse_bundle(read_bundle(data))
    document = _document(bundle)
    if as_json:
        show_json(document)
        return
    say(f"A {document['kind'].replace('-', ' ')}, not verified")
    show_fields(_overview(bundle, document))
    say()
    certificates = {owner: each for owner, each in document["certificates"].items() if each}
    show_table(
        ("certificate", "name", "serial", "bits", "from", "until"),
        [(owner, *each.values()) for owner, each in certificates.items()],
    )
    say()
    show_table(
        ("dnssec name", "type", "key tag", "algorithm", "until"),
        [tuple(link.values()) for link in document["chain"]],
    )


def _overview(bundle: Bundle, document: dict[str, Any]) -> dict[str, object]:
    fields: dict[str, object] = {"Signer": member_address(document["member"], document["org"])}
    if isinstance(bundle, SignatureBundle):
        signature, plaintext = document["signature"], bundle.signature.plaintext
        fields |= {
            "Plaintext": "detached" if plaintext is None else plaintexts.summary(plaintext),
            "Service": signature["serviceOid"],
            "Key": f"the {signature['signedBy']}'s",
            "Period": f"{signature['startsAt']} to {signature['expiresAt']}",
            "Id": document["id"],
        }
    label = "Stopped verifying" if document["expired"] else "Stops verifying"
    return fields | {label: f"{document['verifiesUntil']}, with {document['limitedBy']}"}


def _document(bundle: Bundle) -> dict[str, Any]:
    signature = None if isinstance(bundle, MemberIdBundle) else bundle.signature
    member, end = member_certificate(bundle), first_end(bundle)
    name = member.common_name if member else signature and signature.attribution
    return {
        "kind": "signature-bundle" if signature else "member-id-bundle",
        "id": signature and signature.id,
        "org": bundle.org_certificate.common_name,
        "member": None if name == BOT_NAME else name,
        "verifiesUntil": show(end.at),
        "limitedBy": end.part,
        "expired": end.at < datetime.now(UTC),
        "signature": signature and _signature(signature),
        "certificates": {
            "org": _certificate(bundle.org_certificate),
            "member": member and _certificate(member),
        },
        "chain": [_link(link) for link in chain_links(bundle)],
    }


def _signature(signature: UnverifiedSignature) -> dict[str, object]:
    return {
        "signedBy": "member" if signature.member_certificate else "org",
        "serviceOid": signature.service_oid,
        "startsAt": show(signature.starts_at),
        "expiresAt": show(signature.expires_at),
        "plaintext": plaintexts.for_json(signature.plaintext),
    }


def _certificate(certificate: Certificate) -> dict[str, object]:
    digits = f"{abs(certificate.serial):x}"
    return {
        "commonName": certificate.common_name,
        "serial": "0" * (len(digits) % 2) + digits,
        "keySize": certificate.public_key.key_size,
        "notBefore": show(certificate.not_before),
        "notAfter": show(certificate.not_after),
    }


def _link(link: Link) -> dict[str, object]:
    return {
        "name": link.name,
        "type": link.rdtype,
        "keyTag": link.key_tag,
        "algorithm": int(link.algorithm),
        "expiresAt": show(link.expires_at),
    }
