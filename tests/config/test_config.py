import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from authority.config import read_config
from authority.config.environment import BadSetting, Environment

SECRET = "s" * 32
POSTGRES = {"AUTHORITY_SECRET_KEY": SECRET, "AUTHORITY_MASTER_KEY": SECRET}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(**variables):
    return read_config(Environment(variables))


def test_nothing_is_needed_and_racing_processes_agree_on_secrets(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        configs = list(pool.map(lambda _: read(), range(8)))

    assert len({(c.secret_key, c.key_stores.master_keys) for c in configs}) == 1
    assert configs[0].public_url == "http://127.0.0.1:8080"
    modes = {p.name: stat.S_IMODE(p.stat().st_mode) for p in tmp_path.rglob("*")}
    assert modes == {"data": 0o700} | dict.fromkeys(
        ("secret-key", "master-key", "authority.sqlite3"), 0o600
    )
    assert configs[0].secret_key not in repr(configs[0])


def test_a_lost_master_key_is_never_replaced(tmp_path):
    read()
    (tmp_path / "data" / "master-key").unlink()

    with pytest.raises(BadSetting, match=r"^AUTHORITY_MASTER_KEY: .*missing"):
        read()

    assert not (tmp_path / "data" / "master-key").exists()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AUTHORITY_DATA_DIR", "/dev/null/data"),
        ("AUTHORITY_DATA_DIR", "~no-such-user/data"),
        ("DATABASE_URL", "mysql://user:hunter2@host/db"),
        ("DATABASE_URL", "postgres://user:hunter2@host:port/db"),
        ("DATABASE_URL", "postgres://user:hunter2@host/db?sslmdoe=require"),
        ("DATABASE_URL", "postgres://user:a@hunter2@host"),
        ("DATABASE_URL", "postgres://user:hunter2/x@host/db"),
        ("AUTHORITY_PUBLIC_URL", "authority.example.com"),
        ("AUTHORITY_PUBLIC_URL", "https://example.com/authority"),
        ("AUTHORITY_SECRET_KEY", "hunter2"),
        ("AUTHORITY_MASTER_KEY", f"{SECRET},hunter2"),
        ("AUTHORITY_MASTER_KEY", ","),
        ("AUTHORITY_AWALA_TOKEN_FILE", "absent"),
        ("AUTHORITY_SUPERADMIN", "root"),
        ("OAUTH2_TOKEN_ISSUER_REGEX", "("),
        ("OAUTH2_JWKS_URL", "keys"),
        ("AUTHORITY_DNS_RESOLVERS", "127.0.0.1:99999"),
        ("AUTHORITY_TRUST_ANCHORS", "absent"),
        ("AUTHORITY_TRUST_ANCHORS", __file__),
        ("AUTHORITY_CA_BUNDLE", __file__),
        ("AUTHORITY_ALLOWED_NETWORKS", "10.0.0.0/33"),
        ("KMS_ADAPTER", "vault"),
        ("AUTHORITY_EVENT_SINK", "ftp://example.com"),
        ("AUTHORITY_RATE_LIMIT", "-1"),
        ("AUTHORITY_BRIDGE_TTL_SECONDS", "1h"),
        ("LOG_LEVEL", "loud"),
        ("REQUEST_ID_HEADER", "X Request"),
    ],
)
def test_a_bad_value_is_one_line_that_names_the_variable(name, value):
    with pytest.raises(BadSetting, match=rf"^{name}: [^\n]+\Z") as error:
        read(**{**POSTGRES, name: value})

    assert "hunter2" not in str(error.value)


def test_a_provider_needs_an_audience_and_one_issuer():
    with pytest.raises(BadSetting, match=r"^OAUTH2_TOKEN_AUDIENCE"):
        read(OAUTH2_TOKEN_ISSUER="https://id.example")
    with pytest.raises(BadSetting, match="not both"):
        read(OAUTH2_TOKEN_ISSUER="https://id.example", OAUTH2_TOKEN_ISSUER_REGEX=".*")


def test_postgresql_needs_its_secrets_and_no_data_folder(tmp_path):
    url = "postgres://user:p%40ss@db.example/authority?sslmode=require"
    with pytest.raises(BadSetting, match=r"^AUTHORITY_MASTER_KEY: must be set"):
        read(DATABASE_URL=url)

    database = read(DATABASE_URL=url, **POSTGRES).database

    assert (database["PASSWORD"], database["OPTIONS"]["sslmode"]) == ("p@ss", "require")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_are_read_as_windows_saves_them(tmp_path, monkeypatch, encoding):
    (tmp_path / "keys").write_bytes(f"{SECRET}$new\r\n{SECRET}\r\n".encode(encoding))
    lines = [
        "AUTHORITY_MASTER_KEY_FILE=keys",
        'export AUTHORITY_SUPERADMIN = "Root@Example.com, b@example.com"  # two',
        "AUTHORITY_PUBLIC_URL=https://Authority.Example.com/",
        "AUTHORITY_RATE_LIMIT=1",
    ]
    (tmp_path / ".env").write_bytes("\r\n".join(lines).encode(encoding))
    monkeypatch.setattr("os.environ", {"AUTHORITY_RATE_LIMIT": " 2 "})

    config = read_config(Environment.of_process())

    assert config.key_stores.master_keys == (f"{SECRET}$new", SECRET)
    assert config.super_admins == {"root@example.com", "b@example.com"}
    assert (config.public_url, config.rate_limit_per_minute) == ("https://authority.example.com", 2)


def test_the_issuer_regex_may_name_groups_as_javascript_does():
    pattern = r"https://(?<tenant>[a-z(?<x>]+)\.example/(?<!x)\k<tenant>(?P<rest>\(?<y>)?"

    provider = read(OAUTH2_TOKEN_ISSUER_REGEX=pattern, OAUTH2_TOKEN_AUDIENCE="a").identity_provider

    assert provider.issuer_regex.fullmatch("https://acme.example/acme<y>")
    assert not provider.issuer_regex.fullmatch("https://acme.example/other")
    assert not provider.issuer_regex.fullmatch("https://P.example/P")


def test_each_ignored_setting_of_relaycorps_server_gets_a_warning_without_its_value():
    names = {
        *("MONGODB_URI", "MONGODB_PASSWORD", "CE_CHANNEL_BACKGROUND_QUEUE", "AUTHORITY_VERSION"),
        *("LOG_TARGET", "LOG_ENV_NAME", "GCP_KMS_DESTROY_SCHEDULED_DURATION_SECONDS"),
    }

    warnings = dict(read(**dict.fromkeys(names, "hunter2"), MONGODB_DB="").warnings)

    assert warnings.keys() == names
    assert all("is ignored here" in text and "hunter2" not in text for text in warnings.values())
