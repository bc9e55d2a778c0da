"""A real PgBouncer in transaction mode, in front of a cluster of the tests' own."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support.programs import free_port, is_listening, require_program, running, wait_until


class PgBouncer(contextlib.ExitStack):
    def __init__(self, postgres, pool_size=4):
        super().__init__()
        self.port, self._postgres, self._pool_size = free_port(), postgres, pool_size

    def __enter__(self):
        folder = Path(
            self.enter_context(tempfile.TemporaryDirectory(prefix="authority-pgbouncer-"))
        )
        folder.chmod(0o755)
        (config := folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {self._pool_size}\n"
            "server_round_robin = 1\nserver_login_retry = 1\n"
        )
        config.chmod(0o644)
        command = [require_program("pgbouncer", "pgbouncer"), config]
        user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        self.enter_context(running(command, user=user, stderr=subprocess.DEVNULL))
        wait_until(lambda: is_listening(self.port), "PgBouncer to start")
        return self

    def url(self, direct_url):
        return direct_url.replace(f":{self._postgres.port}/", f":{self.port}/")
