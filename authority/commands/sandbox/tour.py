"""What the sandbox prints."""

import shlex
import sys
from pathlib import Path

from django.core.management import CommandError

from authority.commands.sandbox import example
from authority.commands.sandbox.settings import ANCHORS_FILE_NAME, API_AUDIENCE, API_KEY_FILE_NAME
from authority.config import current_config
from authority.outbound import HttpClient
from authority.sandbox.provider import Provider
from authority.sandbox.sign_in_flows import SUPER_ADMIN
from authority.veraid import verify_signature_bundle
from credentials.exchange.curl_command import exchange_with_curl
from credentials.models import SignatureSpec

_NEXT_STEPS = """
The VeraId Authority sandbox is running at {url}. Ctrl-C stops it.
It holds {member}, and its DNS publishes the TXT record of every org that you create.

The admin site:  {url}/admin/
  Username: {login}
  Password: {password}
  Or choose single sign-on, as {super_admin}. `veraid login` works here too.

Paste these in another terminal. They get a workload's token, exchange it, and verify the result:

  TOKEN=$(curl -sS '{issuer}/token?sub={workload}&audience={exchange_url}')
  {exchange}
  {veraid} verify {bundle} --service {service_oid} --trust-anchors {anchors}

These sign a release as {releaser}, as a CI job would, and check the file and its commit:

  RUN=$(curl -sS '{issuer}/token?sub={workload}&repository=acme/app&sha=c0ffee\
&audience={release_url}')
  VERAID_TOKEN=$RUN {veraid} attest {release_url} {artifact} -o {attestation}
  {veraid} verify {attestation} --artifact {artifact} --signer {releaser} \
--claim commit=c0ffee --trust-anchors {anchors}

These call the management API as a super admin ({url}/docs describes it):

  export VERAID_URL='{url}'
  export VERAID_ADMIN_TOKEN=$(curl -sS '{issuer}/token?email={super_admin}&audience={api_audience}')
  {veraid} org list

After those, these offer {member} a staff badge, collect it as a wallet would, and show it:

  export LINK=$(VERAID_API_KEY=$(cat {api_key}) \
{veraid} wallet offer {badge} --member {member} --claim name=Alice)
  export BADGE=$(mktemp -d {folder}/wallet-XXXXXX)/badge.sd-jwt
  {veraid} wallet receive "$LINK" -o "$BADGE"
  {veraid} inspect "$BADGE"

These ask for the badge, present it, show each check, and revoke it. Paste them again, and it fails:

  export ASKED=$(VERAID_API_KEY=$(cat {api_key}) \
{veraid} wallet request {badge} --claim name --no-wait)
  {veraid} wallet present "${{ASKED#* }}" "$BADGE" --yes
  VERAID_API_KEY=$(cat {api_key}) {veraid} wallet result "${{ASKED% *}}"
  {veraid} wallet revoke {org} --member {member} --yes

Last, these start a partner's gate, call it as {releaser}, show its answer, and stop it:

  {veraid} gate --bind {gate} --audience {partner} --signer '*@{org}' \
--claim repository=acme/app --trust-anchors {anchors} >{gate_log} 2>&1 & GATE=$!
  JOB=$(curl -sS '{issuer}/token?sub={workload}&repository=acme/app&audience={call_url}')
  KLIENTO=$(VERAID_TOKEN=$JOB {veraid} exchange {call_url} --base64)
  curl -si --retry 9 --retry-connrefused --retry-delay 1 -H "Authorization: Kliento $KLIENTO" \
http://{gate}/auth; kill $GATE

A token lasts five minutes: paste its line again for another. The sandbox's bundles verify only
with --trust-anchors, as above.
"""


def show_next_steps(
    spec: SignatureSpec,
    release: SignatureSpec,
    call: SignatureSpec,
    gate_address: str,
    provider: Provider,
    folder: Path,
    password: str,
) -> None:
    (artifact := folder / "app-1.2.txt").write_text("Version 1.2 of the app\n")
    installed = Path(sys.executable).with_name("veraid")
    steps = _NEXT_STEPS.format(
        url=current_config().public_url,
        member=spec.member,
        login=example.LOGIN,
        password=password,
        issuer=provider.issuer,
        workload=example.WORKLOAD,
        exchange_url=spec.exchange_url,
        exchange=exchange_with_curl(spec.exchange_url, str(folder / "hello.der")),
        bundle=shlex.quote(str(folder / "hello.der")),
        veraid=shlex.quote(str(installed)) if installed.exists() else "veraid",
        releaser=release.member,
        release_url=release.exchange_url,
        artifact=shlex.quote(str(artifact)),
        attestation=shlex.quote(str(folder / "app-1.2.der")),
        call_url=call.exchange_url,
        partner=example.PARTNER,
        gate=gate_address,
        gate_log=shlex.quote(str(folder / "gate.log")),
        service_oid=spec.service_oid,
        anchors=shlex.quote(str(folder / ANCHORS_FILE_NAME)),
        folder=shlex.quote(str(folder)),
        api_key=shlex.quote(str(folder / API_KEY_FILE_NAME)),
        badge=example.BADGE,
        org=example.ORG_NAME,
        super_admin=SUPER_ADMIN,
        api_audience=API_AUDIENCE,
    )
    print(steps, flush=True)


def show_exchange(spec: SignatureSpec, provider: Provider) -> None:
    token = provider.mint(spec.exchange_url, sub=example.WORKLOAD)
    print(f"1. Got a token for {example.WORKLOAD} from {provider.issuer}")
    answer = HttpClient(trusted=True).get(
        spec.exchange_url, headers={"Authorization": f"Bearer {token}"}, timeout_seconds=30
    )
    if answer.status != 200:
        raise CommandError(f"The exchange failed: {answer.body.decode()}")
    print(f"2. Exchanged it at {spec.exchange_url} for a bundle of {len(answer.body)} bytes")
    anchors = current_config().trust_anchors
    signed = verify_signature_bundle(answer.body, spec.service_oid, trust_anchors=anchors)
    print(f'3. Verified offline: {signed.signer} signed "{signed.plaintext.decode()}"')
