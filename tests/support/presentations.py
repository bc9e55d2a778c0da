"""Asking for a credential, answering in any way that a test likes, and issuers from outside."""

import html
import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from authority import jose, sdjwt
from tests.support.api import ok
from tests.support.http import Reply
from tests.support.sdjwt import CertificateAuthority, list_revoking, new_signer
from tests.support.wallets import path_of, post_form, signed

DEGREE = "https://university.example/degree"
CHECKS = ["issuer", "signature", "disclosures", "key_binding", "status", "query"]


def wanted(vct, *names, id="badge", **members):
    claims = {"claims": [{"path": [name]} for name in names]} if names else {}
    return {"id": id, "format": "dc+sd-jwt", "meta": {"vct_values": [vct]}, **claims, **members}


def query_for(vct, *names, **members):
    return {"credentials": [wanted(vct, *names, **members)]}


@dataclass
class Held:
    text: str
    key: jose.Signer

    @classmethod
    def from_org(cls, org, *arguments, **fields):
        wallet = org.start(*arguments, **fields)
        return cls(wallet.collect(), wallet.key)

    @property
    def parsed(self):
        return sdjwt.read_credential(self.text)


def post_request(org, query=None, **fields):
    body = {"dcql_query": query or query_for(org.type["vct"], "name"), **fields}
    return org.api.post("/v1/verifier/authorization-request", body)


class Asked:
    """A request that a wallet has read, by default for the name on the org's own badge."""

    def __init__(self, org, query=None, **fields):
        response = post_request(org, query, **fields)
        assert response.status_code == 201, response.content
        self._read(org, response.json())

    @classmethod
    def at(cls, org, link, session_id):
        """A request that was made in another way."""
        asked, uri = cls.__new__(cls), dict(parse_qsl(urlsplit(link).query))["request_uri"]
        asked._read(
            org, {"authorization_request": link, "request_uri": uri, "session_id": session_id}
        )
        return asked

    @classmethod
    def on_page(cls, org, page):
        link = html.unescape(re.search('href="(openid4vp:[^"]+)"', page.text)[1])
        return cls.at(org, link, page.request["PATH_INFO"].split("/")[-3])

    def _read(self, org, made):
        self.org, self.made = org, made
        self.link = self.made["authorization_request"]
        self.jwt = jose.read_jwt(self.fetch().content.decode())
        self.claims = self.jwt.claims

    def fetch(self):
        return self.org.nobody.get(path_of(self.made["request_uri"]))

    def presentation(self, held, disclosures=None, **changes):
        credential = held.parsed
        binding = {"audience": self.claims["client_id"], "nonce": self.claims["nonce"]}
        shown = credential.disclosures if disclosures is None else disclosures
        return sdjwt.present(
            credential, shown, held.key, **binding | {"now": datetime.now(UTC)} | changes
        )

    def form(self, **fields):
        fields = {"state": self.claims["state"], **fields}
        if self.claims["response_mode"] == "direct_post.jwt":
            [jwk] = self.claims["client_metadata"]["jwks"]["keys"]
            return {"response": sdjwt.encrypt(fields, jwk)}
        return {n: json.dumps(value) if n == "vp_token" else value for n, value in fields.items()}

    def post(self, form):
        return post_form(self.org.nobody, "/v1/verifier/presentation", form)

    def send(self, *presentations, **by_id):
        return self.post(self.form(vp_token=by_id or {"badge": list(presentations)}))

    def answer(self, held, id="badge"):
        return self.send(**{id: [self.presentation(held)]})

    def result(self, query=""):
        return self.org.api.read(f"/v1/verifier/result/{self.made['session_id']}{query}")

    def outcome(self, response):
        """Each failed check and its detail. The wallet's answer and the result must agree."""
        result = self.result()
        failed = {r["check"]: r["detail"] for r in result["check_results"] if not r["passed"]}
        assert result["status"] == ("failed" if failed else "completed")
        assert ("credentials" in result) == (not failed)
        if failed:
            assert (response.status_code, response.json()["error"]) == (400, "invalid_request")
        else:
            assert ok(response) == {}
        return failed


def failures(org, held, query=None):
    """What fails when this credential is presented honestly, for a request of its own type."""
    asked = Asked(org, query or query_for(held.parsed.vct))
    return asked.outcome(asked.answer(held))


def issuer_in_result(org, held):
    asked = Asked(org, query_for(held.parsed.vct))
    assert asked.outcome(asked.answer(held)) == {}
    [credential] = asked.result()["credentials"]["badge"]
    return credential["issuer"]


def credential_of(signer, holder=None, header=None, **claims):
    """A degree with exactly these claims, all in the clear. None leaves a claim out."""
    holder = holder or new_signer()
    claims = {"vct": DEGREE, "cnf": {"jwk": holder.public_key.jwk}, **claims}
    return Held(f"{signed(signer, sdjwt.FORMAT, header or {}, claims)}~", holder)


def trust(org, /, **issuer):
    """As a super admin, who may also name an org that has no wallet profile."""
    return org.root.create(f"{org.path}/trusted-issuers", issuer)


def response_code(response):
    return dict(parse_qsl(urlsplit(ok(response)["redirect_uri"]).query))["response_code"]


class OutsideIssuer:
    """A did:key, did:jwk, did:web or X.509 issuer, with its documents on this HTTPS server.

    `entry` is what trusts it, and `private_key` is for other people's libraries.
    """

    def __init__(self, kind, server, authority=None, name="university"):
        self.server, self.name = server, name
        self.private_key = jose.generate_private_key("EdDSA" if kind == "did:key" else "ES256")
        key = jose.Signer.from_private_key(self.private_key)
        self.status_uri = f"{server.url}/{name}/status"
        if kind == "x509":
            self.authority = authority or CertificateAuthority()
            self.iss = f"https://{name}.example"
            self.signer = self.authority.certify(self.iss, key)
            self.entry = {"rootCertificate": self.authority.pem}
        else:
            self.iss = {
                "did:key": sdjwt.did_key(key.public_key),
                "did:jwk": sdjwt.did_jwk(key.public_key),
                "did:web": sdjwt.did_web(f"{server.url}/{name}"),
            }[kind]
            self.signer = key.with_header(kid=sdjwt.key_id(self.iss, key.public_key))
            self.entry = {"did": self.iss}
            self.publish_keys(key)
        self.publish_status()

    def publish_keys(self, *signers):
        document = sdjwt.did_document(self.iss, [each.public_key for each in signers])
        self.server.routes[f"/{self.name}/did.json"] = Reply.json(document)

    def publish_status(self, *revoked, signer=None, **claims):
        statuses, now = list_revoking(revoked, 64), datetime.now(UTC)
        signer = signer or self.signer
        jwt = sdjwt.sign_status_list(
            signer, statuses, issuer=self.iss, uri=self.status_uri, now=now
        )
        self.serve_status(
            Reply(
                body=signed(
                    signer, "statuslist+jwt", {}, jose.read_jwt(jwt).claims | claims
                ).encode()
            )
        )

    def serve_status(self, reply):
        self.server.routes[f"/{self.name}/status"] = reply

    def issue(self, vct=DEGREE, claims=None, signer=None, **changes):
        """Its place in the status list is 7."""
        holder, now = new_signer(), datetime.now(UTC)
        usual = {
            "issuer": self.iss,
            "issued_at": now,
            "expires_at": now + timedelta(days=1),
            "status": sdjwt.StatusReference(self.status_uri, 7),
        }
        text = sdjwt.issue_credential(
            signer or self.signer,
            vct=vct,
            claims=claims or {"name": "Ada"},
            holder_key=holder.public_key,
            **usual | changes,
        )
        return Held(text, holder)
