"""Starting the sandbox's parts, and stopping them together."""

import ipaddress
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import django
from django.core.management import CommandError

from authority.commands.sandbox.settings import API_KEY_FILE_NAME, claim_folder, set_environment
from authority.outbound import HttpClient, OutboundError
from authority.sandbox.dns import DnsRoot
from authority.sandbox.provider import Provider
from authority.server import gunicorn_app


def run_sandbox(folder: Path, bind: str, *, once: bool) -> None:
    address = _free_loopback_address(bind)
    claim_folder(folder)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        DnsRoot(folder / "dns", lookup=_txt_records) as dns,
        _provider(folder / "provider") as provider,
    ):
        set_environment(folder, dns, provider, f"http://{address}")
        django.setup()
        from authority.commands.sandbox import example, tour
        from authority.server import startup

        startup.prepare()
        spec = example.ensure_example(provider.issuer)
        example.ensure_wallet_example(spec.member.org, folder / API_KEY_FILE_NAME)
        release = example.ensure_release_example(spec.member.org, provider.issuer)
        call = example.ensure_call_example(spec.member.org, provider.issuer)
        with _serving(address) as process:
            if once:
                tour.show_exchange(spec, provider)
                return
            gate, password = _gate_address(folder), example.renew_login()
            tour.show_next_steps(spec, release, call, gate, provider, folder, password)
            if process.wait():
                raise CommandError("The server stopped; its log is above.")


def _txt_records(org_name: str) -> Sequence[str]:
    from authority.commands.sandbox import example

    return example.txt_records(org_name)


def _free_loopback_address(bind: str) -> str:
    try:
        host, port = gunicorn_app.parse_bind(bind)
        if host != "localhost" and not ipaddress.ip_address(host).is_loopback:
            raise ValueError("the sandbox gives anyone a super admin's token, so use loopback")
        with gunicorn_app.listen(host, port) as listener:
            return gunicorn_app.address_of(host, listener)
    except (ValueError, OSError) as error:
        raise CommandError(f"--bind {bind}: {error}") from None


def _gate_address(folder: Path) -> str:
    """A free one for the tour's gate: the last if possible, so that old lines can be pasted."""
    file = folder / "gate-address"
    try:
        return _free_loopback_address(file.read_text(errors="replace"))
    except (OSError, CommandError):
        file.write_text(address := _free_loopback_address("127.0.0.1:0"))
        return address


@contextmanager
def _provider(folder: Path) -> Iterator[Provider]:
    """On its last port if that is free, since the stored specs name it as their issuer."""
    port_file = folder / "port"
    try:
        provider = Provider(folder, int(port_file.read_text())).start()
    except (OSError, ValueError):
        provider = Provider(folder).start()
    try:
        port_file.write_text(provider.issuer.rpartition(":")[2])
        yield provider
    finally:
        provider.stop()


@contextmanager
def _serving(address: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "authority", "serve", "--bind", address, "--workers", "2"]
    # A checkout need not be installed, and the working folder is now the sandbox's.
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[3])}
    with subprocess.Popen(command, env=environment) as process:  # noqa: S603
        try:
            while not _is_ready(address):
                if process.poll() is not None:
                    raise CommandError("The server did not start; its log is above.")
                time.sleep(0.1)
            yield process
        finally:
            process.terminate()


def _is_ready(address: str) -> bool:
    try:
        return HttpClient(trusted=True).get(f"http://{address}/readyz").status == 200
    except OutboundError:
        return False
