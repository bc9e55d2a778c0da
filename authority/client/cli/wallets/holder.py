"""`veraid wallet receive` and `veraid wallet present`"""

import os
import sys

import click
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from authority import jose, sdjwt
from authority.client.cli import api_commands, options
from authority.client.cli.inputs import read_certificates_pem, read_file
from authority.client.cli.outputs import new_private_file
from authority.client.cli.terminal import note, say, show_fields, show_table
from authority.client.cli.wallets.inspect import describe_credential
from authority.client.der_files import unarmor
from authority.client.errors import RequestFailed
from authority.client.file_types import guess_kind
from authority.client.holder import presenting, receiving
from authority.client.holder.wallet_http import WalletHttp
from authority.client.reading import sd_jwt_in
from authority.veraid import InvalidValue, VeraidError

_DEFAULT_FILE = "credential.sd-jwt"


@click.command()
@click.argument("link")
@click.option(
    "-o", "--output", metavar="FILE", default=_DEFAULT_FILE, show_default=True, help="A new file."
)
@click.option("--tx-code", metavar="CODE", help="The code that came apart from the link.")
@click.option("--root", metavar="FILE", help="Collect only if the metadata is signed under it.")
@options.allow_http_option
def receive(
    link: str, output: str, tx_code: str | None, root: str | None, allow_http: bool
) -> None:
    """Collect an offered credential, as a wallet would.

    It goes into FILE, and its private key into FILE.key.
    """
    if output == "-":
        raise InvalidValue("Give -o a file's name: the private key is kept beside it.")
    key_name = f"{output}.key"
    for name in filter(os.path.lexists, (output, key_name)):
        raise InvalidValue(f"{name} exists, and a credential overwrites nothing: give -o FILE.")
    roots = () if root is None else sdjwt.read_certificates(read_certificates_pem(root))
    key = jose.generate_private_key()
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    # An offer works once, so both files are made before it is spent.
    with new_private_file(key_name) as key_file, new_private_file(output) as file:
        key_file.write(pem)
        key_file.flush()
        collected = receiving.receive(
            WalletHttp(allow_http=allow_http),
            link,
            jose.Signer.from_private_key(key),
            lambda: "".join((tx_code or _ask_tx_code()).split()),
            roots,
        )
        try:
            file.write(f"{collected.credential}\n".encode())
            file.flush()
        except OSError:
            _notify(collected, "credential_failure")
            raise
    _notify(collected, "credential_accepted")
    credential = sdjwt.read_credential(collected.credential)
    show_fields(
        {"Issuer": credential.jwt.claims.get("iss"), "Type": credential.vct, "File": output}
    )
    note(f"Its private key is in {key_name}. `veraid inspect {output}` shows its claims.")


def _notify(collected: receiving.Collected, event: str) -> None:
    try:
        collected.notify(event)
    except (RequestFailed, InvalidValue) as error:
        note(f"Warning: The issuer could not be told what became of the credential. {error}")


def _ask_tx_code() -> str:
    if sys.stdin is None or not sys.stdin.isatty():
        raise InvalidValue("This offer needs the code that came apart from it: give --tx-code.")
    return str(click.prompt("Transaction code", err=True))


@click.command()
@click.argument("link")
@click.argument("files", metavar="[FILE]...", nargs=-1)
@api_commands.yes_option
@options.allow_http_option
def present(link: str, files: tuple[str, ...], yes: bool, allow_http: bool) -> None:
    """Answer a request for a credential, as a wallet would.

    It chooses from the credentials in each FILE, by default credential.sd-jwt. It shows what it
    will disclose, and asks before it sends anything.
    """
    held = [_read_held(name) for name in files or [_DEFAULT_FILE]]
    http = WalletHttp(allow_http=allow_http)
    request = presenting.fetch_request(http, link)
    choices = presenting.choose(request, held)
    destination = http.connection(request.text("response_uri")).origin
    show_fields({"Verifier": f"{request.verifier} (its own word)", "Answer goes to": destination})
    for choice in choices:
        revealed = describe_credential(choice.revealed)
        say()
        say(f"From {revealed['vct']}, issued by {revealed['issuer']}:")
        show_table(("claim", "value"), revealed["claims"].items())
    if not (yes or api_commands.confirmed("Disclose this?")):
        raise VeraidError("Nothing was sent. To send without being asked, give --yes.")
    redirect_uri = presenting.answer(http, request, choices)
    note("The verifier accepted the answer.")
    if redirect_uri:
        say(f"Continue at {redirect_uri}")


def _read_held(name: str) -> presenting.HeldCredential:
    data = read_file(name)
    if (text := sd_jwt_in(data)) is None:
        raise InvalidValue(f"{name} is not a credential: it seems to be {guess_kind(data)}.")
    credential = sdjwt.read_credential(text)
    holder = _read_holder(f"{name}.key")
    if holder.public_key != sdjwt.holder_key(credential):
        raise InvalidValue(f"{name}.key is the key of another credential.")
    return presenting.HeldCredential(credential, holder)


def _read_holder(name: str) -> jose.Signer:
    data = read_file(name)
    for der in unarmor(data):
        try:
            key = serialization.load_der_private_key(der, None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            continue
        if isinstance(key, ec.EllipticCurvePrivateKey | ed25519.Ed25519PrivateKey):
            return jose.Signer.from_private_key(key)
    raise InvalidValue(
        f"{name} is not an unencrypted P-256 or Ed25519 key: it seems to be {guess_kind(data)}."
    )
