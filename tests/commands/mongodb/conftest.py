import io
import os
from functools import partial
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from authority.server import startup
from tests.support.api import API_AUDIENCE, SUPER_ADMIN, Api, bearer
from tests.support.aws_kms import AwsKms
from tests.support.clouds import loopback_only
from tests.support.gcp_kms import GcpKms
from tests.support.mongodb import OldDatabase, in_aws


@pytest.fixture(scope="module")
def _clouds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clouds")
    with loopback_only(folder), AwsKms().serving() as aws, GcpKms().serving() as gcp:
        yield aws, gcp


@pytest.fixture
def aws(_clouds):
    _clouds[0].reset()
    return _clouds[0]


@pytest.fixture
def gcp(_clouds):
    _clouds[1].reset()
    return _clouds[1]


@pytest.fixture
def cloud_environment(aws, gcp):
    """Without KMS_ADAPTER, a region or a key ring: the references say all that."""
    return {
        "AWS_KMS_ENDPOINT": aws.url,
        "AWS_ACCESS_KEY_ID": "fake-key-id",
        "AWS_SECRET_ACCESS_KEY": "fake-secret",
        "GCP_KMS_ENDPOINT": gcp.url,
    }


@pytest.fixture
def old(aws, provider):
    return OldDatabase(partial(in_aws, aws), provider.issuer)


@pytest.fixture
def import_dump(db, configure, cloud_environment, old, tmp_path, monkeypatch):
    """Dump `old` and import it in this process. Return the report, and any error after it."""
    configure(**cloud_environment, AUTHORITY_PUBLIC_URL="https://old.example")
    monkeypatch.setattr(startup, "migrate", lambda: None)  # It cannot run in a test's transaction.

    def run(*flags, fails=False):
        output = io.StringIO()
        try:
            path = old.dump(tmp_path / "dump")
            call_command("import_mongodb", path, *flags, stdout=output, stderr=io.StringIO())
        except CommandError as error:
            assert fails, f"{output.getvalue()}{error}"  # noqa: PT017
            return f"{output.getvalue()}{error}"
        assert not fails, output.getvalue()
        return output.getvalue()

    return run


@pytest.fixture
def as_root(provider):
    return Api(bearer(provider.mint(API_AUDIENCE, email=SUPER_ADMIN)))


@pytest.fixture
def real_dump():
    if not (folder := os.environ.get("UPSTREAM_DUMP_DIR")):
        pytest.skip("needs UPSTREAM_DUMP_DIR")
    return Path(folder)
