import subprocess

import pytest
from django.db.utils import ConnectionHandler

from authority.config.database_url import postgresql_settings
from tests.support.programs import free_port

WHO = "SELECT current_user || ' ' || current_database() || ' ' || current_setting('search_path')"


@pytest.mark.parametrize(
    "template",
    [
        "postgresql://postgres@127.0.0.1:{port}",
        "postgres://postgres:p%40ss%2F+@localhost:{port}/template1?sslmode=prefer",
        "postgres:///template1?host={folder}&port={port}&user=postgres",
        "postgres://postgres@{encoded_folder}:{port}/postgres",
        "postgres://?dbname=template1&hostaddr=127.0.0.1&port={port}&user=postgres",
        "postgres://postgres@127.0.0.1:{closed},127.0.0.1:{port}/postgres",
        "postgres://postgres@127.0.0.1:{port}/postgres?options=-c%20search_path%3Da%2Cb",
        "postgres://postgres@127.0.0.1:{port}/postgres?application_name=007&connect_timeout=9",
        "postgres://?service=ours",
        "host=127.0.0.1 port={port} user=postgres dbname='template1'",
    ],
)
def test_it_leads_where_psql_goes(postgres, django_db_blocker, tmp_path, monkeypatch, template):
    folder, service = str(postgres.socket_folder), tmp_path / "services"
    url = template.format(
        port=postgres.port,
        closed=free_port(),
        folder=folder,
        encoded_folder=folder.replace("/", "%2F"),
    )
    service.write_text(f"[ours]\nhost=127.0.0.1\nport={postgres.port}\nuser=postgres\n")
    monkeypatch.setenv("PGSERVICEFILE", str(service))
    expected = subprocess.check_output([postgres.bin / "psql", "-XAtc", WHO, url], text=True)

    connection = ConnectionHandler({"default": postgresql_settings(url)})["default"]
    with django_db_blocker.unblock(), connection.temporary_connection() as cursor:
        cursor.execute(WHO)
        assert cursor.fetchone()[0] == expected.strip()


def test_of_several_hosts_one_that_can_write_is_chosen():
    options = postgresql_settings("postgres://a.example,b.example/db")["OPTIONS"]
    assert options["target_session_attrs"] == "read-write"


@pytest.mark.parametrize(
    ("url", "setting", "value"),
    [
        ("postgres://u:p@ss@db.example/name", "PASSWORD", "p@ss"),
        ("postgres://u:100%@db.example/name", "PASSWORD", "100%"),
        ("postgres://u:p@db.example/name?conn_max_age=60", "NAME", "name"),
        ("postgres://u:p@//cloudsql/project:region:instance/name", "NAME", "name"),
    ],
)
def test_what_only_release_1_read_is_still_read(url, setting, value):
    assert postgresql_settings(url)[setting] == value


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("-c+search_path%3Dours", "-c search_path=ours"),
        ("--search_path%3Dours+--jit%3Doff", "--search_path=ours --jit=off"),
        ("-c%20timezone%3DEtc/GMT+1", "-c timezone=Etc/GMT+1"),
    ],
)
def test_a_plus_between_options_is_a_space_as_in_release_1(written, meant):
    settings = postgresql_settings(f"postgres://u:p+q@db.example/name?options={written}")

    assert (settings["OPTIONS"]["options"], settings["PASSWORD"]) == (meant, "p+q")
