"""Real proxies, which lead to loopback alone."""

import contextlib
import re
import subprocess

from tests.support.programs import free_port, is_listening, require_program, running, wait_until


class Tinyproxy(contextlib.ExitStack):
    def __init__(self, folder, *directives):
        super().__init__()
        self.port, self._log = free_port(), folder / "tinyproxy.log"
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "hosts").write_text("^localhost$\n^127\\.0\\.0\\.1$\n")
        self._config = folder / "tinyproxy.conf"
        lines = [f"Port {self.port}", "Listen 127.0.0.1", "LogLevel Connect", "Timeout 30"]
        lines += [f'Filter "{folder / "hosts"}"', "FilterDefaultDeny Yes", *directives]
        self._config.write_text("\n".join([*lines, f'LogFile "{self._log}"', ""]))

    def __enter__(self):
        command = [require_program("tinyproxy", "tinyproxy-bin"), "-d", "-c", self._config]
        self.enter_context(running(command, stdout=subprocess.DEVNULL))
        wait_until(lambda: is_listening(self.port), "tinyproxy to start")
        return self

    @property
    def requests(self):
        """Each request's method and target."""
        return re.findall(r"Request \(file descriptor \d+\): (\S+ \S+)", self._log.read_text())


@contextlib.contextmanager
def tls_front(folder, server, rules):
    """HAProxy with the server's certificate. `rules` continues its `bind` line."""
    port, config = free_port(), folder / "haproxy.cfg"
    certificate = server.ca_bundle.parent / "server.pem"
    config.write_text(
        "defaults\n timeout client 30s\n timeout server 30s\n timeout connect 30s\n"
        f"listen front\n bind 127.0.0.1:{port} ssl crt {certificate} {rules}\n"
    )
    with running([require_program("haproxy", "haproxy"), "-q", "-db", "-f", config]):
        wait_until(lambda: is_listening(port), "HAProxy to start")
        yield f"https://127.0.0.1:{port}"


def http2_front(folder, server):
    """It answers 505 to HTTP/1.1."""
    rules = (
        "alpn h2,http/1.1\n mode http\n http-request return status 505 unless HTTP_2.0\n"
        f" server back 127.0.0.1:{server.port} ssl verify none"
    )
    return tls_front(folder, server, rules)
