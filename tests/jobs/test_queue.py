from datetime import timedelta

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from authority.jobs import fair_scheduling, leases, queue
from authority.jobs.fair_scheduling import FairScheduler, Kind
from authority.jobs.lanes import lane_of
from authority.jobs.models import Job

pytestmark = pytest.mark.django_db
HOUR = timedelta(hours=1)


def add(key="a", delay=timedelta(0), **options):
    queue.schedule("job", key, run_at=timezone.now() + delay, **options)


def take(scheduler=None):
    leases.mark_ready(timezone.now())
    return (scheduler or FairScheduler(Kind("job", print))).take(timezone.now())


def later(delay):
    return time_machine.travel(timezone.now() + delay)


def test_a_job_is_taken_when_due_and_never_before():
    add(delay=HOUR, payload={"n": 1})
    with later(HOUR - timedelta(seconds=5)):
        assert take() is None
    with later(HOUR):
        assert take().payload == {"n": 1}


def test_a_lease_keeps_others_out_for_at_most_a_minute():
    add()
    first = take()
    assert take() is None
    with later(timedelta(minutes=1)):
        second = take()
        assert second == first
        leases.postpone(first, HOUR, "late news from the first worker")
        leases.release(first)
    assert (Job.objects.get().lease, Job.objects.get().attempts) == (second.lease, 0)


def test_of_two_workers_that_found_a_job_one_gets_it():
    add()
    found = [leases.first_free("job", 0, timezone.now()) for _ in range(2)]
    assert [leases.acquire(job) for job in found] == [True, False]


def test_a_replacement_waits_for_the_running_job_and_outlives_it():
    add(payload={"n": 1})
    running = take()
    add(payload={"n": 2})
    assert take() is None
    leases.finish(running)
    replacement = take()
    assert replacement.payload == {"n": 2}
    leases.finish(replacement)
    assert not Job.objects.exists()


def test_a_job_that_fails_after_scheduling_itself_stays_scheduled():
    add()
    running = take()
    add(delay=HOUR)
    run_at = Job.objects.get().run_at
    leases.postpone(running, timedelta(seconds=2), "broken\x00")
    job = Job.objects.get()
    assert (job.run_at, job.lease, job.last_error) == (run_at, None, "broken\ufffd")


def test_a_cancelled_job_does_not_return_by_failing():
    add()
    running = take()
    queue.cancel("job", "a")
    leases.postpone(running, HOUR, "broken")
    assert not Job.objects.exists()


@pytest.mark.any_database
@pytest.mark.parametrize(
    ("failures", "seconds"), [(0, 2), (1, 4), (5, 64), (11, 3600), (10**6, 3600)]
)
def test_back_off_grows_from_seconds_to_an_hour(failures, seconds):
    assert 0.75 * seconds <= leases.back_off(failures).total_seconds() <= seconds


def test_the_backlog_counts_what_is_due():
    assert queue.backlog() == (0, None)
    add("old", -HOUR)
    add("soon", HOUR)
    add("far", 3 * HOUR)
    with later(2 * HOUR):
        assert queue.backlog() == (2, Job.objects.get(key="old").run_at)


def test_the_heartbeat_is_written_rarely():
    assert queue.last_heartbeat() is None
    queue.beat()
    first = queue.last_heartbeat()
    queue.beat()
    assert queue.last_heartbeat() == first
    with later(queue.HEARTBEAT_INTERVAL):
        queue.beat()
    assert queue.last_heartbeat() > first


def add_lanes(peer, tenants, jobs_each=5):
    for tenant in tenants:
        for number in range(jobs_each):
            add(f"{peer}/{tenant}/{number}", lane=lane_of(peer, tenant))


def test_neither_a_tenant_nor_a_peer_gets_every_thread():
    scheduler = FairScheduler(Kind("job", print, threads=6))
    add_lanes("hangs", "a")
    assert len(list(iter(lambda: take(scheduler), None))) == 2
    add_lanes("hangs", "bcd")
    assert len(list(iter(lambda: take(scheduler), None))) == 2
    add_lanes("answers", "efg")
    assert [job.key[:7] for job in iter(lambda: take(scheduler), None)] == ["answers"] * 2


def take_all(scheduler):
    return [job.key.split("/")[1] for job in iter(lambda: take(scheduler), None)]


def test_a_tenant_gets_no_more_threads_by_changing_its_peer():
    for peer in "xyz":
        add_lanes(peer, "a")
    assert take_all(FairScheduler(Kind("job", print, threads=6))) == ["a", "a"]


def test_spare_threads_serve_only_tenants_that_are_not_slow(monkeypatch):
    monkeypatch.setattr(fair_scheduling, "SLOW_SECONDS", 600)
    scheduler = FairScheduler(Kind("job", print, threads=3, spare_threads=2))
    for tenant in "abc":
        add_lanes(f"hangs for {tenant}", tenant)
    assert sorted(take_all(scheduler)) == ["a", "b", "c"]
    add_lanes("hangs too", "d")
    assert take_all(scheduler) == []

    monkeypatch.setattr(fair_scheduling, "SLOW_SECONDS", -1)
    assert take_all(scheduler) == ["d"]
    scheduler.leave(scheduler.running[-1])
    assert take_all(scheduler) == []

    add_lanes("answers", "efg")
    assert len(set(take_all(scheduler)) & set("efg")) == 2
    assert len(scheduler.running) == 5


def test_a_peer_that_hangs_for_many_tenants_gets_one_spare_thread(monkeypatch):
    monkeypatch.setattr(fair_scheduling, "SLOW_SECONDS", -1)
    add_lanes("hangs", "abcdefgh")
    assert len(take_all(FairScheduler(Kind("job", print, threads=6, spare_threads=6)))) == 5


def test_peers_take_turns_and_so_do_their_tenants():
    add_lanes("shared", "abcd")
    add_lanes("own", "e")
    scheduler, tenants = FairScheduler(Kind("job", print)), []
    for _ in range(8):
        job = take(scheduler)
        leases.finish(job)
        scheduler.leave(job)
        tenants.append(job.key.split("/")[1])
    assert "".join(sorted(tenants)) == "abcdeeee"


def work_of(statement):
    """Rows that PostgreSQL reads for the statement, or steps of SQLite's machine."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}")
            return rows_read(cursor.fetchone()[0][0]["Plan"])
        steps = []
        connection.connection.set_progress_handler(lambda: steps.append(1), 1)
        cursor.execute(statement).fetchall()
        connection.connection.set_progress_handler(None, 1)
        return len(steps)


def rows_read(plan):
    own = plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)
    return own + sum(map(rows_read, plan.get("Plans", [])))


@pytest.mark.parametrize("are_due", [False, True], ids=["waiting", "due in a busy lane"])
def test_finding_work_steps_over_no_other_job(are_due):
    now = timezone.now()
    busy, free = sorted(lane_of(peer, peer) for peer in "ab")
    run_at = now if are_due else now + HOUR
    Job.objects.bulk_create(
        Job(kind="job", key=str(number), lane=busy, run_at=run_at, is_ready=are_due)
        for number in range(3000)
    )
    add("wanted", lane=free)
    scheduler = FairScheduler(Kind("job", print, threads=6))
    scheduler.running = (Job(lane=busy),) * 2

    with CaptureQueriesContext(connection) as queries:
        assert leases.any_ready()
        assert take(scheduler).key == "wanted"

    searches = [query["sql"] for query in queries if query["sql"].lstrip().startswith("SELECT")]
    assert 0 < sum(map(work_of, searches)) < 500
