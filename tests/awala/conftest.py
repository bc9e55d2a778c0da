import pytest
from django.utils import timezone

from authority.console import background
from authority.jobs.models import Job
from tests.support.awala import DIALECTS, Middleware, Sender, import_token


@pytest.fixture
def middleware(configure):
    with Middleware() as running:
        configure(**running.environment)
        yield running


@pytest.fixture
def alice(cast, middleware):
    return Sender(cast.as_nobody)


@pytest.fixture(params=DIALECTS)
def sender(request, cast, middleware):
    """Alice, in each dialect."""
    return Sender(cast.as_nobody, dialect=request.param)


@pytest.fixture
def token(cast):
    return import_token(cast.as_alice, cast.alice.path)


@pytest.fixture
def work(transactional_db):
    """Run the real worker once. It finds failed jobs due again, without their back-off."""

    def drain():
        Job.objects.filter(attempts__gt=0).update(run_at=timezone.now())
        background.new_worker().drain()

    return drain
