"""`veraid attest`"""

from contextlib import ExitStack
from pathlib import Path

import click

from authority import client
from authority.client.cli import options, token_sources
from authority.client.cli.inputs import as_artifacts
from authority.client.cli.outputs import SHARED, bundle_output, open_output
from authority.client.cli.terminal import how_many, note
from authority.client.http import Connection
from authority.veraid import InvalidValue, SignatureBundle
from authority.veraid.names import BOT_NAME, member_address


@click.command("attest", epilog=token_sources.HELP)
@click.argument("url")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.bundle_output_options
@click.option(
    "--timestamp-url", metavar="URL", help="Also save this RFC 3161 authority's token as OUT.tsr."
)
@token_sources.workload_options
def command(
    url: str,
    files: tuple[str, ...],
    output: str,
    as_base64: bool,
    timestamp_url: str | None,
    get_token: token_sources.TokenSource,
    token_file: str | None,
    max_wait: int,
    allow_http: bool,
) -> None:
    """Get an attestation for the files at the exchange URL. Only names and digests are sent."""
    inputs = [*files, token_file]
    with ExitStack() as outputs:  # If anything fails, neither file is written.
        write = outputs.enter_context(bundle_output(output, as_base64=as_base64, inputs=inputs))
        if timestamp_url is not None:
            _require_place_for_timestamp(output, timestamp_url)
            tsr = outputs.enter_context(open_output(f"{output}.tsr", mode=SHARED, inputs=inputs))
        bundle = client.attest(
            url, get_token, as_artifacts(files), max_wait_seconds=max_wait, allow_http=allow_http
        )
        if timestamp_url is not None:
            tsr.write(client.timestamp(bundle, timestamp_url, max_wait_seconds=max_wait))
        write(bundle)
    _report(SignatureBundle.from_der(bundle), len(set(files)))


def _require_place_for_timestamp(output: str, timestamp_url: str) -> None:
    if output == "-" or (Path(output).exists() and not Path(output).is_file()):
        raise InvalidValue("The timestamp is saved beside the attestation: name a file with -o.")
    Connection(timestamp_url.strip(), allow_http=True).close()  # A bad URL wastes no token.


def _report(bundle: SignatureBundle, count: int) -> None:
    name = bundle.signature.attribution
    signer = member_address(None if name == BOT_NAME else name, bundle.org_certificate.common_name)
    id = bundle.signature.id
    note(f"Attested {how_many(count, 'file')} as {signer}. The signature's id is {id}.")
