"""The real settings, read from a clean environment with a scratch data folder."""

import atexit
import contextlib
import os
import shutil
import tempfile
from unittest import mock

_scratch = tempfile.mkdtemp(prefix="authority-tests-")
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
# Port 9 on loopback answers nothing: a test that forgets to set DNS up reaches no real resolver.
_environment = {"AUTHORITY_DNS_RESOLVERS": "127.0.0.1:9", "LOG_LEVEL": "debug"}

with contextlib.chdir(_scratch), mock.patch.dict(os.environ, _environment, clear=True):
    from authority.settings import *  # noqa: F403

# Or each new test client would index every static file. Real processes still do.
WHITENOISE_AUTOREFRESH = True
