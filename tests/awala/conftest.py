import pytest
from django.utils import timezone

from authority.jobs.models import Job
from authority.server import background
from tests.support.awala import DIALECTS, Middleware, Sender, import_token


@pytest.fixture
def middleware(configure):
    with Middleware() as running:
        configure(**running.environment)
        yield running


@pytest.fixture
def alice(tenants, middleware):
    return Sender(tenants.as_nobody)


@pytest.fixture(params=DIALECTS)
def sender(request, tenants, middleware):
    """Alice, in each dialect."""
    return Sender(tenants.as_nobody, dialect=request.param)


@pytest.fixture
def token(tenants):
    return import_token(tenants.as_alice, tenants.alice.path)


@pytest.fixture
def work(transactional_db):
    """Run the real worker once. It finds failed jobs due again, without their back-off."""

    def drain():
        Job.objects.filter(attempts__gt=0).update(run_at=timezone.now())
        background.new_worker().drain()

    return drain
