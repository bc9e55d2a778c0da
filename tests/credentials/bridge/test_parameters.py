import base64
import json
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.api import Api
from tests.support.bridge import encoded, oauth_error, verified

pytestmark = pytest.mark.any_database

JSON, FORM = "application/json", "application/x-www-form-urlencoded"
RFC_8693 = {
    "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
    "subject_token_type": "urn:ietf:params:oauth:token-type:access_token",
    "requested_token_type": "urn:ietf:params:oauth:token-type:jwt",
    "audience": "sts.amazonaws.com",
    "client_id": "ignored",
}


def send(body, content_type):
    data = body if isinstance(body, bytes) else body.encode()
    return Api().post("/token", data=data, headers={"Content-Type": content_type})


def test_a_request_is_read_as_people_send_it(api, alice):
    bundle = alice.sign()
    plain, wrapped = encoded(bundle), base64.encodebytes(bundle).decode().replace("\n", "\r\n ")
    url_safe = base64.urlsafe_b64encode(bundle).decode().rstrip("=")
    requests = [
        (f"subject_token={plain}\n", FORM),
        (json.dumps({"subject_token": plain}), FORM),
        (json.dumps({"subject_token": plain, "audience": None}).encode("utf-16"), JSON),
        (urlencode({"subject_token": plain, "audience": ""}), f"{FORM.upper()};charset=UTF-8"),
    ]
    for text in plain, wrapped, url_safe:
        fields = {**RFC_8693, "subject_token": text}
        requests += [(json.dumps(fields), JSON), (urlencode(fields), FORM)]
    for request in requests:
        assert verified(api, send(*request))["sub"] == "alice@example.com"


@pytest.mark.parametrize(
    ("body", "content_type", "code", "cause"),
    [
        ("", JSON, "invalid_request", "subject_token"),
        ("", FORM, "invalid_request", "subject_token"),
        ("{", JSON, "invalid_request", "not valid JSON"),
        ("[]", JSON, "invalid_request", "JSON object"),
        ("<xml/>", "text/xml", "invalid_request", "JSON"),
        ('{"é": 1, "é": 2}', JSON, "invalid_request", "twice"),
        ('{"subject_token": 7}', JSON, "invalid_request", "string"),
        ('{"subject_token": "not base64!"}', JSON, "invalid_request", "base64"),
        (b"subject_token=\xff", FORM, "invalid_request", "UTF-8"),
        ("a=1&" * 40, FORM, "invalid_request", "32 fields"),
        *(
            (f"subject_token=AAAA&{more}", FORM, code, more.partition("=")[0])
            for more, code in {
                "subject_token=AAAA": "invalid_request",
                "github_actor=octocat": "invalid_request",
                "github_oidc_token=a.b.c": "invalid_request",
                "actor_token=a.b.c": "invalid_request",
                "requested_token_type=saml2": "invalid_request",
                "grant_type=password": "unsupported_grant_type",
                "audience=other": "invalid_target",
                "audience=sts.amazonaws.com&audience=other": "invalid_target",
            }.items()
        ),
        ("subject_token=AAAA&resource=urn:x", FORM, "invalid_target", "audience"),
    ],
)
def test_a_bad_request_is_told_its_cause(db, body, content_type, code, cause):
    response = send(body, content_type)
    assert oauth_error(response) == (400, code)
    assert cause in response.json()["error_description"]


def test_even_size_and_method_are_refused_in_oauths_form(db):
    assert oauth_error(send("a" * 300_000, FORM)) == (413, "invalid_request")
    response = Api().get("/token")
    assert (oauth_error(response), response.headers["Allow"]) == ((405, "invalid_request"), "POST")


NAMES = st.sampled_from([*RFC_8693, "github_actor", "github_oidc_token", "resource"])
VALUES = st.recursive(
    st.none() | st.integers() | st.text(st.characters()) | st.binary().map(encoded),
    lambda values: st.lists(values, max_size=2) | st.dictionaries(NAMES, values, max_size=2),
    max_leaves=3,
)


@pytest.mark.django_db
@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(VALUES, st.dictionaries(NAMES, VALUES, max_size=2), st.binary())
def test_any_body_ends_in_an_oauth_error(subject_token, fields, noise):
    for request in (
        (json.dumps({"subject_token": subject_token, **fields}), JSON),
        (b"subject_token=" + noise, FORM),
        (noise, FORM),
    ):
        assert oauth_error(send(*request))[0] in (400, 401)
