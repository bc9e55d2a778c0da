import threading
from unittest import mock

import pytest

from authority.keystores import KeyStoreError, deadline, pending_calls
from tests.support.programs import wait_until


def test_a_hung_store_holds_a_bounded_number_of_threads(monkeypatch):
    monkeypatch.setattr(pending_calls, "MAX_CALLS_IN_FLIGHT", 2)
    watchdog, resumed, undone = deadline.Watchdog("The store"), threading.Event(), []

    for _ in range(2):
        with pytest.raises(KeyStoreError, match="did not answer"):
            watchdog.run(resumed.wait, 0.01, undo=undone.append)
    with pytest.raises(KeyStoreError, match="too many calls"):
        watchdog.run(resumed.wait)

    resumed.set()
    wait_until(lambda: undone == [True, True], "the late results")
    assert watchdog.run(lambda: "answer") == "answer"


def test_calls_reuse_threads_that_never_end():
    """One that ended as the process forked would leave OpenSSL locked in the child."""
    threads = [deadline.Watchdog("The store").run(threading.current_thread) for _ in range(500)]

    assert all(thread.is_alive() for thread in threads)
    assert len(set(threads)) < 100


def test_the_text_of_an_unknown_error_is_withheld():
    with pytest.raises(KeyStoreError, match=r"^The store failed: ValueError$") as caught:
        deadline.Watchdog("The store").run(mock.Mock(side_effect=ValueError("secret")))

    assert caught.value.__cause__ is caught.value.__context__ is None


def test_a_key_that_cannot_be_discarded_is_logged(monkeypatch):
    monkeypatch.setattr(deadline, "_DISCARD_PAUSES_SECONDS", (0, 0))
    destroy = mock.Mock(side_effect=KeyStoreError)

    with mock.patch.object(deadline, "logger") as logger:
        deadline.Watchdog("The store").discard(destroy, "key-1")
        wait_until(lambda: logger.warning.called, "the warning")

    assert destroy.call_count == 2
    assert "key-1" in logger.warning.call_args.args
