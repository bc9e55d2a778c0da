import pytest

pytestmark = pytest.mark.any_database

CHROMIUM = "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,*/*;q=0.8"


@pytest.mark.parametrize("accept", [CHROMIUM, "text/html", "application/json;q=0.5, TEXT/HTML"])
def test_a_browser_is_led_to_the_admin_and_the_docs(db, client, accept):
    page = client.get("/", headers={"Accept": accept})

    assert page["Content-Type"].startswith("text/html")
    assert 'href="/admin/"' in page.text
    assert 'href="/docs"' in page.text
    assert "default-src 'none'" in page["Content-Security-Policy"]
    assert (page["Vary"], dict(page.cookies)) == ("Accept", {})


@pytest.mark.parametrize(
    "accept",
    [
        None,
        "*/*",
        "application/json",
        "text/html, application/json",
        "text/html, */*",
        "text/html;q=0",
        "text/html;a*=nothing'en'%ff;q=0",
        "image/png",
    ],
)
def test_a_program_gets_the_probe(db, client, accept):
    answer = client.get("/", headers={"Accept": accept} if accept else {})

    assert (answer.status_code, answer.json()) == (200, {"status": "ready"})


def test_the_other_probe_is_always_json(db, client):
    assert client.get("/readyz", headers={"Accept": CHROMIUM}).json() == {"status": "ready"}
