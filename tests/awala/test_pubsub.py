from datetime import UTC, datetime, timedelta

import grpc
import pytest
from django.db import OperationalError
from structlog.testing import capture_logs

from authority.config import current_config
from authority.config.environment import BadSetting
from authority.jobs.models import Job
from authority.veraid import MemberIdBundle
from awala import intake
from awala.models import BundleRequest
from awala.pubsub_topic import topic_named
from orgs.models import Event, MemberKey
from tests.support.api import Api, bearer, refusal
from tests.support.awala import (
    BUNDLE_REQUEST,
    KEY_IMPORT,
    MEMBER_BUNDLE,
    OUTGOING,
    SECRET,
    Middleware,
    Sender,
    accepted,
    import_token,
)
from tests.support.programs import free_port, wait_until
from tests.support.pubsub import FULL_TOPIC, PROJECT, SERVICE_ACCOUNT, TOPIC, PubSub, push_body

pytestmark = pytest.mark.any_database

ALICE = Sender(None)


def environment(provider):
    return {
        "CE_TRANSPORT": "google-pubsub",
        "CE_CHANNEL_AWALA_OUTGOING_MESSAGES": TOPIC,
        "AUTHORITY_AWALA_SERVICE_ACCOUNT": SERVICE_ACCOUNT,
        "AUTHORITY_AWALA_ISSUER": provider.issuer,
    }


def pusher(provider, base_url=None, **claims):
    audience = f"{base_url or current_config().public_url}/awala"
    claims = {"email": SERVICE_ACCOUNT, "email_verified": True, **claims}
    return Api(bearer(provider.mint(audience, **claims)), base_url)


@pytest.fixture
def google(configure, provider):
    configure(**environment(provider))
    return pusher(provider)


@pytest.fixture
def pubsub(monkeypatch):
    with PubSub() as running:
        monkeypatch.setenv("PUBSUB_EMULATOR_HOST", running.address)
        monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", PROJECT)
        monkeypatch.delenv("PUBSUB_PROJECT_ID", raising=False)
        topic_named.cache_clear()
        yield running


@pytest.fixture
def key_import(token):
    return push_body(KEY_IMPORT, ALICE.key_import(token))


@pytest.mark.parametrize("topic", [TOPIC, FULL_TOPIC])
def test_a_pushed_import_is_answered_on_the_topic(
    work, google, pubsub, key_import, configure, topic
):
    configure(CE_CHANNEL_AWALA_OUTGOING_MESSAGES=topic)
    accepted(google.post("/awala", key_import))
    request = BundleRequest.objects.get()
    work()

    [message] = pubsub.messages
    certificate, attributes = MemberIdBundle.from_der(message.data).member_certificate, {}
    attributes.update(message.attributes)
    assert certificate.common_name == "alice"
    assert datetime.fromisoformat(attributes.pop("expiry")) == certificate.not_after
    assert datetime.now(UTC) - datetime.fromisoformat(attributes.pop("time")) < timedelta(hours=1)
    assert attributes == {
        "specversion": "1.0",
        "id": str(request.id),
        "type": OUTGOING,
        "source": "default",
        "subject": "0a11ce",
        "datacontenttype": MEMBER_BUNDLE,
    }
    assert not BundleRequest.objects.exists()


def test_a_repeated_push_is_acknowledged_and_changes_nothing(google, key_import):
    request = push_body(BUNDLE_REQUEST, ALICE.bundle_request(), source="50%41")
    for body in key_import, request:
        accepted(google.post("/awala", body))
    before = BundleRequest.objects.get(peer_id="50%41").id, Event.objects.count()

    for body in key_import, request:
        accepted(google.post("/awala", body))

    assert (BundleRequest.objects.get().id, Event.objects.count()) == before


def test_only_the_service_accounts_token_for_this_url_opens_the_route(
    tenants, google, provider, key_import, configure
):
    for claims in (
        {"email": "other@acme.iam.gserviceaccount.com"},
        {"email": None},
        {"email_verified": False},
        {"email_verified": None},
        {"aud": current_config().public_url},
        {"iss": "https://accounts.google.com"},
    ):
        response = pusher(provider, **claims).post("/awala", key_import)
        assert refusal(response) == (401, "jwt-verification-invalid-jwt"), claims
    assert pusher(provider, exp=1).post("/awala", key_import).status_code == 401
    assert refusal(tenants.as_nobody.post("/awala", key_import)) == (401, "authentication-required")
    assert not MemberKey.objects.exists()

    configure(AUTHORITY_AWALA_TOKEN=SECRET)
    accepted(Api(bearer(SECRET)).post("/awala", key_import))
    accepted(google.post("/awala", key_import))


def test_a_message_that_can_never_be_valid_is_logged_and_acknowledged(google, token):
    fields = ALICE.key_import(token)
    bodies = [
        push_body(KEY_IMPORT, fields, type="other"),
        push_body(KEY_IMPORT, fields, source=""),
        push_body(KEY_IMPORT, fields, source="a b"),
        push_body(KEY_IMPORT, fields, specversion=1),
        push_body("text/plain", fields),
        push_body(KEY_IMPORT, [token]),
        push_body(KEY_IMPORT, fields | {"publicKey": "AAAA"}),
        push_body(KEY_IMPORT, fields | {"publicKeyImportToken": "0" * 32}),
        push_body(KEY_IMPORT, fields | {"padding": "x" * 300_000}),
        push_body(BUNDLE_REQUEST, ALICE.bundle_request()),
        {"message": push_body(KEY_IMPORT, fields)["message"] | {"data": "!"}},
        {"message": {}},
    ]

    with capture_logs() as logs:
        statuses = [google.post("/awala", body).status_code for body in bodies]

    assert statuses == [204] * len(bodies)
    assert len([entry for entry in logs if "dropped" in entry["event"]]) == len(bodies)
    assert token not in str(logs)
    assert not MemberKey.objects.exists()


def test_what_is_not_the_messages_fault_is_not_acknowledged(google, key_import, monkeypatch):
    def fail(*_):
        raise OperationalError

    assert refusal(google.post("/awala", {"other": 1})) == (400, "malformed-awala-message")
    monkeypatch.setattr(intake, "import_key", fail)
    assert refusal(google.post("/awala", key_import)) == (503, "database-unavailable")


def test_a_failed_delivery_names_its_cause_and_is_retried(
    work, google, pubsub, key_import, monkeypatch
):
    accepted(google.post("/awala", key_import))
    monkeypatch.delenv("GOOGLE_CLOUD_PROJECT")
    work()
    assert "set GOOGLE_CLOUD_PROJECT" in Job.objects.get(kind="deliver-bundle").last_error

    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", PROJECT)
    pubsub.failure = grpc.StatusCode.PERMISSION_DENIED
    work()
    assert "PermissionDenied" in Job.objects.get(kind="deliver-bundle").last_error

    pubsub.failure = None
    work()
    assert len(pubsub.messages) == 1


def test_the_plain_dialect_needs_the_orgs_own_endpoint(work, tenants, google, pubsub, token):
    alice = Sender(tenants.as_nobody, dialect="plain")
    accepted(alice.send(KEY_IMPORT, alice.key_import(token), google.headers))
    work()
    assert "awalaEndpoint" in Job.objects.get(kind="deliver-bundle").last_error

    with Middleware() as middleware:
        tenants.as_root.patch(tenants.org.path, {"awalaEndpoint": f"{middleware.url}/"})
        work()

    assert (middleware.peers, pubsub.messages) == (["0a11ce"], [])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("CE_TRANSPORT", "kafka"),
        ("CE_CHANNEL_AWALA_OUTGOING_MESSAGES", "https://awala.example/"),
        ("CE_CHANNEL_AWALA_OUTGOING_MESSAGES", "projects/acme/subscriptions/incoming"),
        ("AUTHORITY_AWALA_SERVICE_ACCOUNT", "pusher"),
        ("AUTHORITY_AWALA_ISSUER", "google"),
    ],
)
def test_a_wrong_setting_is_named(google, configure, name, value):
    with pytest.raises(BadSetting, match=f"^{name}: "):
        configure(**{name: value})


def test_the_server_takes_pushes_while_pubsub_is_unreachable(installation, provider):
    port = free_port()
    replica = installation.serve(
        **environment(provider),
        PUBSUB_EMULATOR_HOST=f"127.0.0.1:{port}",
        GOOGLE_CLOUD_PROJECT=PROJECT,
    )
    token = import_token(replica.root, replica.add_member(replica.add_org())["self"])

    body = push_body(KEY_IMPORT, ALICE.key_import(token))
    accepted(pusher(provider, replica.url).post("/awala", body))
    wait_until(lambda: "ServiceUnavailable" in installation.log, "the first attempt")

    with PubSub(port) as pubsub:
        wait_until(lambda: pubsub.messages, "the bundle")
    assert pubsub.messages[0].attributes["subject"] == "0a11ce"
