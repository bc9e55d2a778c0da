"""Calling the API as one caller, in this process or over a socket."""

import base64
import json as jsonlib

import requests
from django.test import Client

from authority.api.problems import CONTENT_TYPE, TYPE_PREFIX
from authority.veraid import TEST_SERVICE_OID

API_AUDIENCE = "https://authority.test/api"
SUPER_ADMIN = "root@authority.test"
PLAINTEXT = b"Hello world"
WORKLOAD = "workload-1"


class Api:
    """With a base URL it uses real sockets; without one, Django's test client."""

    def __init__(self, headers=None, base_url=None):
        self.headers = headers or {}
        self.base_url = base_url

    def request(self, method, path, json=None, *, data=None, headers=None):
        headers = {"Content-Type": "application/json", **self.headers, **(headers or {})}
        body = jsonlib.dumps(json).encode() if json is not None else data or b""
        if self.base_url:
            with requests.Session() as session:
                session.trust_env = False
                url = self.base_url + path
                return session.request(
                    method, url, data=body, headers=headers, timeout=60, allow_redirects=False
                )
        content_type = headers.pop("Content-Type")
        return Client().generic(method, path, body, content_type, headers=headers)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, json=None, **options):
        return self.request("POST", path, json, **options)

    def patch(self, path, json=None, **options):
        return self.request("PATCH", path, json, **options)

    def delete(self, path, **options):
        return self.request("DELETE", path, **options)

    def create(self, path, json=None):
        return ok(self.post(path, json))

    def read(self, path):
        return ok(self.get(path))

    def read_all(self, path):
        page = self.read(path)
        return page["results"] + (self.read_all(page["next"]) if page["next"] else [])


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def ok(response):
    assert response.status_code == 200, response.content
    return response.json()


def refusal(response):
    """The status and slug of an answer, which must be a well-formed problem document."""
    assert response.headers["Content-Type"] == CONTENT_TYPE, (
        response.status_code,
        response.content,
    )
    problem = response.json()
    assert problem["status"] == response.status_code
    assert problem["title"]
    assert problem["detail"]
    assert response.status_code != 401 or response.headers["WWW-Authenticate"]
    assert response.status_code not in (429, 503) or int(response.headers["Retry-After"]) > 0
    return response.status_code, problem["type"].removeprefix(TYPE_PREFIX)


def spec_body(issuer, *, service_oid=TEST_SERVICE_OID, plaintext=PLAINTEXT, ttl=300, **auth):
    """A spec for tokens whose `sub` is WORKLOAD."""
    return {
        "auth": {
            "type": "oidc-discovery",
            "providerIssuerUrl": issuer,
            "jwtSubjectClaim": "sub",
            "jwtSubjectValue": WORKLOAD,
            **auth,
        },
        "serviceOid": service_oid,
        "ttlSeconds": ttl,
        "plaintext": base64.b64encode(plaintext).decode(),
    }


def exchange_path(spec):
    return f"/credentials/signatureBundles/{spec['id']}"
