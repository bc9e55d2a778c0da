"""`veraid gate`"""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import click
from click.core import ParameterSource

from authority.client.bundles.policy import DEFAULT_MAX_TTL_SECONDS, Policy, claims_from_pairs
from authority.client.bundles.trust_anchors import read_trust_anchors
from authority.client.cli import options
from authority.client.cli.gate.policy_file import read_policy_file
from authority.client.cli.inputs import read_file
from authority.client.gate import logs, serving
from authority.client.gate.routes import DEFAULT_POLICY, METRICS_TOKEN_VARIABLE, Gate
from authority.client.gate.used_ids import DEFAULT_CAPACITY, UsedIds
from authority.text import lossy_text, trimmed
from authority.veraid import InvalidValue

_ADDRESS = re.compile(r"(?:(?:\[([^\]]+)\]|([^:/\s]+))?:)?([0-9]{1,5})")


def _address(text: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(text.strip())
    if not match or int(match[3]) > 65535:
        raise ValueError("Give HOST:PORT, such as 127.0.0.1:9090.")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


@click.command("gate")
@click.option(
    "--bind",
    type=_address,
    default="127.0.0.1:9090",
    show_default=True,
    metavar="HOST:PORT",
    help="Where to listen.",
)
@click.option("--audience", multiple=True, help="The name of your service, which tokens must have.")
@click.option(
    "--signer",
    multiple=True,
    metavar="NAME@ORG",
    help="Allow this signer: *@ORG is any named member, and ORG its bots. Repeat it for several.",
)
@click.option(
    "--signed-by",
    type=click.Choice(["org", "member"], case_sensitive=False),
    help="Require this key. With `org`, members cannot write their own claims.",
)
@options.pairs_option(
    "--claim", "claim", "Require this. A repeated NAME may have any of its values."
)
@options.pairs_option("--claim-glob", "claim_glob", "Require this, with * as a wildcard.")
@click.option(
    "--max-ttl",
    type=options.duration,
    default=str(DEFAULT_MAX_TTL_SECONDS),
    show_default=True,
    metavar="DURATION",
    help="Refuse tokens that have longer than this left to live.",
)
@click.option("--single-use", is_flag=True, help="Accept each token once, at this gate.")
@click.option(
    "--max-used-ids",
    type=click.IntRange(min=1),
    default=DEFAULT_CAPACITY,
    show_default=True,
    metavar="COUNT",
    help="How many single-use tokens to remember before refusing more.",
)
@click.option("--trust-anchors", metavar="FILE", help="Root DS records, in place of IANA's.")
@click.option("--config", metavar="FILE", help="Named policies in YAML, read again on SIGHUP.")
def command(
    bind: tuple[str, int],
    max_used_ids: int,
    trust_anchors: str | None,
    config: str | None,
    **rules: Any,
) -> None:
    """Check callers' Kliento tokens for a reverse proxy, with no database and no network.

    The proxy asks /auth, or /auth/NAME for a policy of the --config file, and passes on the
    caller's Authorization header. The answer is 200 with X-Veraid-Signer, X-Veraid-Claims and
    X-Veraid-Id, or 401 for a bad token, or 403 for one that the policy does not allow.
    """
    source = click.get_current_context().get_parameter_source
    given = [name for name in rules if source(name) is not ParameterSource.DEFAULT]
    if config is not None and given:
        flag = f"--{given[0].replace('_', '-')}"
        raise InvalidValue(f"With --config, the file holds the policies: leave out {flag}.")

    def load() -> Mapping[str, Policy]:
        anchors = None if trust_anchors is None else _read_anchors(trust_anchors)
        if config is not None:
            return read_policy_file(config, anchors)
        return {DEFAULT_POLICY: _policy_from_flags(anchors, **rules)}

    gate = Gate(load(), UsedIds(max_used_ids), _read_metrics_token())
    with serving.listen(*bind) as listener:
        serving.serve(gate, listener, reload=lambda: _reload(gate, load))


def _read_anchors(name: str) -> bytes:
    data = read_file(name)
    try:
        read_trust_anchors(data)
    except InvalidValue as error:
        raise InvalidValue(f"{name}: {error}") from None
    return data


def _policy_from_flags(
    anchors: bytes | None,
    audience: tuple[str, ...],
    signer: tuple[str, ...],
    signed_by: Any,
    claim: options.Pairs,
    claim_glob: options.Pairs,
    max_ttl: int,
    single_use: bool,
) -> Policy:
    if not audience or not signer:
        raise InvalidValue(
            "Name your service with --audience and who may call it with --signer, or give --config."
        )
    if len(set(audience)) > 1:
        raise InvalidValue("A policy has one --audience. For several policies, give --config.")
    return Policy(
        audience=audience[0],
        signers=signer,
        signed_by=signed_by,
        claims=claims_from_pairs(claim),
        claim_globs=options.unique(claim_glob),
        max_ttl_seconds=max_ttl,
        single_use=single_use,
        trust_anchors=anchors,
    )


def _reload(gate: Gate, load: Callable[[], Mapping[str, Policy]]) -> None:
    gate.is_reload_failed = True
    try:
        policies = load()
    except InvalidValue as error:
        logs.write("reload_failed", "error", detail=f"The old policies stay in force. {error}")
        return
    gate.use_policies(policies)
    gate.is_reload_failed = False
    logs.write("reloaded", policies=list(policies))


def _read_metrics_token() -> bytes:
    name = METRICS_TOKEN_VARIABLE
    token, file = (os.environ.get(each, "").strip() for each in (name, f"{name}_FILE"))
    if token and file:
        raise InvalidValue(f"Set either {name} or {name}_FILE, not both.")
    if file and not (token := trimmed(lossy_text(read_file(file)))):
        raise InvalidValue(f"{name}_FILE names an empty file.")
    return token.encode(errors="surrogateescape")
