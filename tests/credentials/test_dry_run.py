from orgs.models import Event


def report(cast, spec, token):
    answer = cast.as_admin.create(f"{spec['self']}/test", {"token": token})
    failed = {check["name"]: check for check in answer["checks"] if not check["ok"]}
    assert answer["ok"] is (not failed)
    return failed


def test_a_good_token_passes_and_is_not_spent(cast):
    spec = cast.add_spec(singleUse=True)
    token = cast.token(spec)
    events = Event.objects.count()

    assert report(cast, spec, f" Bearer {token[:80]}\r\n{token[80:]}\n") == {}

    assert Event.objects.count() == events
    cast.verify(cast.exchange(spec, token))
    assert list(report(cast, spec, token)) == ["singleUse"]


def test_every_failure_shows_what_was_expected_and_what_came(cast):
    spec = cast.add_spec(claims={"ref": "main"})
    cast.as_admin.patch(cast.alice.path, {"suspended": True})
    cast.dns.unpublish("example.com")

    failed = report(cast, spec, cast.token(spec, sub="other", aud="elsewhere", ref="dev"))

    assert {name: (check["expected"], check["actual"]) for name, check in failed.items()} == {
        "audience": ([spec["exchangeUrl"]], "elsewhere"),
        "claim:sub": ("workload-1", "other"),
        "claim:ref": ("main", "dev"),
        "member": ("active", "suspended"),
        "dns": ("proves the key", "no-record"),
    }


def test_nonsense_fails_the_first_check(cast):
    assert list(report(cast, cast.add_spec(), "nonsense")) == ["format"]


def test_an_unbound_token_fails_a_spec_that_requires_dpop(cast):
    spec = cast.add_spec(requireDpop=True)

    assert list(report(cast, spec, cast.token(spec))) == ["dpop"]
