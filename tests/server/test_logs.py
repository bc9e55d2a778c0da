import json
import subprocess
import sys
from datetime import UTC, datetime

PROGRAM = """
import logging.config, structlog
from authority.logs import configure_logs, current_request_id

logging.config.dictConfig(configure_logs(logging.INFO))
ours, theirs = structlog.get_logger(), logging.getLogger("library")
current_request_id.set("abc")
for log in (ours, theirs):
    try:
        token = "sec" + "ret"
        raise ValueError("two\\nlines")
    except ValueError:
        log.exception("failed")
current_request_id.set(None)
ours.warning("odd", value={1})
"""


def test_our_lines_and_libraries_have_one_form():
    started = datetime.now(UTC)
    text = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True).stderr

    lines = [json.loads(line) for line in text.splitlines()]
    assert all(datetime.fromisoformat(line.pop("time")) >= started for line in lines)
    assert all(line.pop("exception").endswith("ValueError: two\nlines") for line in lines[:2])
    assert lines == [
        {"event": "failed", "level": "error", "request_id": "abc"},
        {"event": "failed", "level": "error", "request_id": "abc", "logger": "library"},
        {"event": "odd", "level": "warning", "value": "{1}"},
    ]
    assert "secret" not in text


def test_the_level_silent_logs_nothing():
    program = PROGRAM.replace("logging.INFO", "log_level('Silent')")
    program = f"from authority.config.values import log_level{program}ours.critical('a')"

    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)

    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
