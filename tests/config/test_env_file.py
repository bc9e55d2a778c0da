import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.config import read_config
from authority.config.env_file import UnreadableLine, read_assignments
from authority.config.environment import BadSetting, Environment
from tests.support.programs import ROOT


@pytest.fixture
def read(tmp_path, monkeypatch):
    def read(content="", **variables):
        (tmp_path / ".env").write_bytes(content if isinstance(content, bytes) else content.encode())
        monkeypatch.setattr("os.environ", variables)
        return read_config(Environment.of_process())

    monkeypatch.chdir(tmp_path)
    return read


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize(
    "line",
    [
        b"AUTHORITY_METRICS_TOKEN: hunter2",
        b"AUTHORITY_METRICS_TOKEN:hunter2",
        b"AUTHORITY_METRICS_TOKEN:hunter2==",
        b"AUTHORITY_METRICS_TOKEN hunter2",
        b'AUTHORITY_METRICS_TOKEN="hunter2',
        b'AUTHORITY_METRICS_TOKEN="hunter2" and more',
        b"AUTHORITY_METRICS_TOKEN=\x93hunter2\x94",
        b"set AUTHORITY_METRICS_TOKEN=hunter2",
        b'$env:AUTHORITY_METRICS_TOKEN = "hunter2"',
        b"- AUTHORITY_METRICS_TOKEN=hunter2",
        "\u200bAUTHORITY_METRICS_TOKEN=hunter2".encode(),
        b"=hunter2",
        b"hunter2",
    ],
)
def test_a_line_that_cannot_be_read_is_named_but_not_quoted(read, tmp_path, line, line_end):
    content = line_end.join([b"# Settings", b"LOG_LEVEL=info", b"", b"  ", line, b"A=b"])

    with pytest.raises(BadSetting, match=rf"^{re.escape(str(tmp_path))}/\.env, line 5: ") as error:
        read(content)

    assert "hunter2" not in str(error.value)
    assert not (tmp_path / "data").exists()


def test_a_comment_may_be_in_any_code_page(read):
    assert read(b"# caf\xe9\nAUTHORITY_RATE_LIMIT=7 # \x93x\x94").rate_limit_per_minute == 7


@pytest.mark.parametrize(
    ("content", "name", "advice"),
    [
        ("AUTHORITY_METRICS_TOKEN=“hunter2”", "AUTHORITY_METRICS_TOKEN", "curly quotes"),
        ("AUTHORITY_METRICS_TOKEN=‘hunter2’", "AUTHORITY_METRICS_TOKEN", "curly quotes"),
        ("AUTHORITY_PUBLIC_ULR=hunter2", "AUTHORITY_PUBLIC_ULR", "mean AUTHORITY_PUBLIC_URL?"),
        ("AUTHORITY_SUPERADMINS=hunter2", "AUTHORITY_SUPERADMINS", "mean AUTHORITY_SUPERADMIN?"),
        ("authority_rate_limit=hunter2", "authority_rate_limit", "mean AUTHORITY_RATE_LIMIT?"),
        ("AUTORITY_DATA_DIR=hunter2", "AUTORITY_DATA_DIR", "mean AUTHORITY_DATA_DIR?"),
        ("DATABASE_URI=hunter2", "DATABASE_URI", "mean DATABASE_URL?"),
        ("AUTHORITY_X=hunter2", "AUTHORITY_X", "no such setting"),
        ("PKCS11_PIN=hunter2\n\nPKCS11_PIN=1", "PKCS11_PIN", "lines 1 and 3"),
    ],
)
def test_a_likely_slip_gets_a_warning_without_the_value(read, content, name, advice):
    ((subject, text),) = read(content).warnings

    assert (subject, advice in text, "hunter2" in text) == (name, True, False)


def test_the_environment_and_files_of_secrets_get_the_same_warnings(read, tmp_path):
    (tmp_path / "pin").write_text("„1234“\n")

    config = read(AUTHORITY_METRICS_TOKEN='"a"', PKCS11_PIN_FILE="pin", AUTHORITY_PUBLIC_ULR="")

    assert set(dict(config.warnings)) == {
        "AUTHORITY_METRICS_TOKEN",
        "PKCS11_PIN",
        "AUTHORITY_PUBLIC_ULR",
    }


def test_curly_quotes_that_spoil_a_value_are_named(read):
    with pytest.raises(BadSetting, match=r"^AUTHORITY_PUBLIC_URL: .*curly quotes"):
        read("AUTHORITY_PUBLIC_URL=“https://authority.example.com”")


def test_other_programs_variables_get_no_warning(read):
    others = ("AUTHORITY_SERVICE_HOST", "AUTHORITY_PORT", "AUTHORITY_PORT_80_TCP", "AWS_REGION")

    config = read('POSTGRES_PASSWORD=“a”\nPKCS11_PIN="it’s"', **dict.fromkeys(others, "x"))

    assert config.warnings == ()


def test_a_command_prints_the_warnings_and_doctor_lists_them(tmp_path):
    (tmp_path / ".env").write_text("AUTHORITY_PUBLIC_ULR=https://authority.example.com\n")
    environment = {"PYTHONPATH": str(ROOT), "AUTHORITY_DNS_RESOLVERS": "127.0.0.1:9"}

    done = subprocess.run(
        [sys.executable, "-m", "authority", "doctor"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )

    for output in (done.stdout, done.stderr):
        assert re.search("AUTHORITY_PUBLIC_ULR: .*AUTHORITY_PUBLIC_URL", output)


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.text("AB=:# \t", max_size=8), max_size=5))
def test_every_line_is_read_or_refused_or_a_comment(lines):
    meant = [n for n, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]
    seen = []
    try:
        for assignment in read_assignments("\n".join(lines).encode()):
            seen.append(assignment.line)
    except UnreadableLine as error:
        seen.append(error.line)
        meant = meant[: len(seen)]

    assert seen == meant
