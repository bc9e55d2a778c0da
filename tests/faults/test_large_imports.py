import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import requests

from tests.support.programs import wait_until


@pytest.mark.any_database
def test_a_process_holds_only_eight_large_requests_while_they_wait(installation):
    replica = installation.serve("--no-worker")
    org = replica.add_org()
    [database] = installation.directory.rglob("*.sqlite3")

    def send():
        body = b'{"rows": [{"name": "zoe"}]}'.ljust(300_000)
        try:
            return replica.root.post(f"{org['self']}/member-imports", data=body).status_code
        except requests.ConnectionError:
            return "closed"

    with ThreadPoolExecutor(10) as pool, closing(sqlite3.connect(database)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        answers = [pool.submit(send) for _ in range(10)]
        wait_until(lambda: sum(answer.done() for answer in answers) >= 2, "two to be turned away")
        assert replica.nobody.get("/").status_code == 200

    assert sorted(str(answer.result()) for answer in answers) == ["200"] * 8 + ["closed"] * 2
    assert send() == 200
