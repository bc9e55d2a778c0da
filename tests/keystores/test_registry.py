import subprocess
import sys
from dataclasses import replace

import pytest

from authority.keystores import ALIASES, KeyStoreConfig, KeyStoreMisconfigured, open_store
from authority.keystores.config import endpoint_url
from tests.support.programs import ROOT

CONFIG = KeyStoreConfig(
    master_keys=("hush-master",),
    pkcs11_module="absent.so",
    pkcs11_token_label="veraid",
    pkcs11_pin="hush-pin",
    aws_region="eu-west-2",
    aws_access_key_id="hush-id",
    aws_secret_access_key="hush-secret",
    gcp_location="europe-west2",
    gcp_keyring="veraid",
)


def run_python(code):
    command = [sys.executable, "-c", f"from authority.keystores import *\nimport sys\n{code}"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("alias", ALIASES)
def test_a_store_opens_without_its_device_and_shows_no_secret(alias):
    assert "hush" not in repr((CONFIG, open_store(alias, CONFIG)))


def test_the_software_store_imports_no_sdk():
    done = run_python(
        "open_store('SOFTWARE', KeyStoreConfig(('m',)))\n"
        "print({'boto3', 'django', 'google.auth', 'pkcs11'} & set(sys.modules))"
    )

    assert done.stdout == "set()\n"


@pytest.mark.parametrize(
    ("extra", "module"), [("pkcs11", "pkcs11"), ("aws", "boto3"), ("gcp", "google_crc32c")]
)
def test_a_missing_extra_is_named_in_one_line(extra, module):
    done = run_python(
        f"sys.modules[{module!r}] = None\nopen_store({extra.upper()!r}, KeyStoreConfig(()))"
    )

    last_line = done.stderr.splitlines()[-1]
    assert "KeyStoreMisconfigured" in last_line
    assert f'pip install ".[{extra}]"' in last_line


@pytest.mark.parametrize(
    ("alias", "change", "cause"),
    [
        ("VAULT", {}, "SOFTWARE, PKCS11, AWS, GCP"),
        ("SOFTWARE", {"master_keys": ()}, "AUTHORITY_MASTER_KEY"),
        ("PKCS11", {"pkcs11_module": "", "pkcs11_pin": ""}, "PKCS11_MODULE, PKCS11_PIN"),
        ("PKCS11", {"pkcs11_token_label": ""}, "PKCS11_TOKEN_LABEL"),
        ("AWS", {"aws_region": ""}, "AWS_KMS_REGION"),
        ("AWS", {"aws_region": "EU (London)"}, "AWS_KMS_REGION"),
        ("AWS", {"aws_secret_access_key": ""}, "AWS_SECRET_ACCESS_KEY"),
        ("AWS", {"aws_endpoint": "ftp://kms.example"}, "AWS_KMS_ENDPOINT"),
        ("GCP", {"gcp_location": "", "gcp_keyring": ""}, "GCP_KMS_LOCATION, GCP_KMS_KEYRING"),
        ("GCP", {"gcp_keyring": "projects/acme/keyRings/veraid"}, "GCP_KMS_KEYRING"),
        ("GCP", {"gcp_protection_level": "EXTERNAL"}, "GCP_KMS_PROTECTION_LEVEL"),
        ("GCP", {"gcp_endpoint": "kms.example:port"}, "GCP_KMS_ENDPOINT"),
    ],
)
def test_a_bad_setting_is_named(alias, change, cause):
    with pytest.raises(KeyStoreMisconfigured, match=cause):
        open_store(alias, replace(CONFIG, **change))


@pytest.mark.parametrize("endpoint", ["kms.example", "HTTPS://kms.example/"])
def test_an_endpoint_is_https_unless_it_says_otherwise(endpoint):
    assert endpoint_url("ENDPOINT", endpoint) == "https://kms.example"
