"""`veraid exchange`"""

import click

from authority import client
from authority.client.cli import options, token_sources
from authority.client.cli.outputs import OWNER_ONLY, bundle_output


@click.command("exchange", epilog=token_sources.HELP)
@click.argument("url")
@options.bundle_output_options
@token_sources.workload_options
def command(
    url: str,
    output: str,
    as_base64: bool,
    get_token: token_sources.TokenSource,
    token_file: str | None,
    max_wait: int,
    allow_http: bool,
) -> None:
    """Exchange a workload's OIDC token for a signature bundle at the exchange URL."""
    # Whoever holds the bundle can present it.
    with bundle_output(output, as_base64=as_base64, mode=OWNER_ONLY, inputs=[token_file]) as write:
        write(client.exchange(url, get_token, max_wait_seconds=max_wait, allow_http=allow_http))
