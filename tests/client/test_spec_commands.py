"""The commands of a spec's second day, in this process and against a real server."""

import pytest

from tests.support.api import Api, bearer, exchange_path
from tests.support.command import InProcess, signed_in

pytestmark = pytest.mark.any_database


@pytest.fixture
def run(server, tmp_path):
    return signed_in(InProcess(tmp_path), server)


@pytest.fixture
def member(alice, domain):
    return f"alice@{domain}"


@pytest.fixture
def spec(run, member, provider):
    options = ("--issuer", provider.issuer, "--subject", "sub=deployer", "--single-use")
    options += ("--claim", "ref=main", "--claim", "team=a", "--service", "test", "--text", "Hi")
    return run("spec", "create", member, "--name", "Deploy", *options, "--json").json


def test_a_spec_goes_by_its_name_id_path_or_url(run, spec, member, domain):
    references = [(member, "deploy"), (domain, "Deploy"), (domain, spec["id"])]
    references += [(spec[field],) for field in ("exchangeUrl", "self", "id")]

    for reference in references:
        assert run("spec", "show", *reference, "--json").json == spec
    assert "The names are: Deploy" in run.run("spec", "delete", member, "../..", "-y").failure(1)
    row = run("spec", "list", domain).out.splitlines()[1]
    assert [each in row for each in (member, "Deploy", "ref=main, team=a")] == [True] * 3


def test_update_changes_only_what_it_names_and_warns(run, spec):
    options = ("--claim", "ref=v*", "--drop-claim", "team", "--no-single-use", "--text", "")

    done = run("spec", "update", spec["exchangeUrl"], *options, "--name", "", "--ttl", "1m")
    run("spec", "disable", spec["id"])

    changed = run("spec", "show", spec["id"], "--json").json
    auth = {name: value for name, value in spec["auth"].items() if name != "singleUse"}
    assert changed == spec | {
        "auth": auth | {"claims": {"ref": "v*"}},
        "name": None,
        "plaintext": "",
        "ttlSeconds": 60,
        "disabled": True,
        "warnings": changed["warnings"],
    }
    assert "Warning: The * in" in done.err
    assert "no condition" in run.run("spec", "update", spec["id"], "--drop-claim", "x").failure(2)


def test_a_spec_is_copied_from_what_show_prints(run, spec, member):
    run.file("spec.json", run("spec", "show", spec["id"], "--json").out)

    copy = run("spec", "create", member, "--from", "spec.json", "--name", "Copy", "--json").json

    assert (copy["name"], copy["auth"]) == ("Copy", spec["auth"])


def test_show_lists_the_latest_refusals(run, spec, server, provider):
    token = provider.mint(spec["exchangeUrl"], sub="deployer", ref="\x1b[2Jdev", team="a")
    for _ in range(2):
        Api(bearer(token), server.url).get(exchange_path(spec))

    shown = run("spec", "show", spec["exchangeUrl"]).out

    assert r'ref was "\u001b[2Jdev", but the spec wants "main".' in shown
    assert shown.endswith("(2 times)\n")


def test_an_api_key_goes_by_its_name_unless_two_have_it(run, member):
    def create():
        return run("member", "api-key", "create", member, "--name", "ci", "--json").json

    first = create()
    assert run("member", "api-key", "show", member, "CI", "--json").json["id"] == first["id"]
    assert run("member", "api-key", "changes", member, "ci", "--json").json == []
    create()

    assert first["self"] in run.run("member", "api-key", "delete", member, "ci", "-y").failure(2)
