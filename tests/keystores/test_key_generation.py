import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest import mock

import pytest

from authority.keystores import KeyGenerationLock, KeyStoreError, key_generation
from tests.support.programs import wait_until


def outcomes_of_waiting_behind(error, count=3):
    """What those who are waiting get, and then a newcomer, when a turn ends in this error."""
    creations, lock = KeyGenerationLock(), threading.Lock()
    creations._lock = mock.Mock(wraps=lock)
    asked = creations._lock.acquire.call_args_list

    def create():
        try:
            with creations.take():
                return "made"
        except KeyStoreError as failure:
            return str(failure)

    with ThreadPoolExecutor(count) as pool, suppress(type(error)), creations.take():
        waiting = [pool.submit(create) for _ in range(count)]
        wait_until(lambda: len(asked) == 1 + count, "the others to queue")
        raise error
    return [each.result() for each in waiting], create()


def test_those_who_wait_share_a_failure_of_the_store_and_a_newcomer_tries_again():
    assert outcomes_of_waiting_behind(KeyStoreError("No answer")) == (["No answer"] * 3, "made")


def test_any_other_failure_is_not_shared():
    assert outcomes_of_waiting_behind(ValueError("The name is taken")) == (["made"] * 3, "made")


def test_the_wait_has_a_limit(monkeypatch):
    monkeypatch.setattr(key_generation, "MAX_WAIT_SECONDS", 0.01)
    creations = KeyGenerationLock()

    with creations.take(), pytest.raises(KeyStoreError, match="still being made"), creations.take():
        pytest.fail("Two had the turn at once")
