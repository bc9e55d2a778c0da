"""An org that issues to wallets, and a wallet whose every step a test can change."""

import base64
import hashlib
import json
import secrets
import struct
import time
import zlib
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlencode, urlsplit

from authority import jose, sdjwt
from authority.jose import to_base64url
from tests.support.api import Api, ok
from tests.support.jwts import without_nones
from tests.support.sdjwt import CertificateAuthority, new_signer

PRE_AUTHORIZED = "urn:ietf:params:oauth:grant-type:pre-authorized_code"
CLIENT_ID = "test-wallet"
REDIRECT_URI = "https://wallet.example/callback"
SCHEMA = {
    "type": "object",
    "properties": {
        "name": {"type": "string", "title": "Full name", "maxLength": 100},
        "department": {"enum": ["Research", "Sales"]},
        "level": {"type": "integer", "minimum": 1},
    },
    "required": ["name"],
}
CLAIMS = {"name": "Zoë Quillfeather", "department": "Research"}


def png(width=1, height=1, *, padding=0):
    """An orange picture. Its file is longer by about `padding` bytes."""
    rows = (b"\0" + b"\xf2\xb8\x4b" * width) * height
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"tEXtComment\0" + b"x" * padding,
        b"IDAT" + zlib.compress(rows),
        b"IEND",
    ]
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def data_uri(picture):
    return f"data:image/png;base64,{base64.b64encode(picture).decode()}"


LOGO = data_uri(png(40, 40))
DISPLAY = [
    {
        "locale": "en-GB",
        "name": "Staff badge",
        "description": "Opens the doors",
        "backgroundColor": "#12107C",
        "textColor": "#ffffff",
        "logo": LOGO,
        "claims": {"department": "Department"},
    },
    {"locale": "de", "name": "Dienstausweis", "claims": {"name": "Vollständiger Name"}},
]


class IssuingOrg:
    """It works through the API alone, so `root` may call this process or a real server.

    `api` holds the API key of the org's admin, `nobody` has no credentials, and `type` is a badge.
    """

    def __init__(self, root, org_path, profile="did", admin_path=None):
        self.root, self.path, self.name = root, org_path, org_path.rpartition("/")[2]
        admin = {"name": "issuer", "role": "ORG_ADMIN"}
        admin_path = admin_path or root.create(f"{org_path}/members", admin)["self"]
        self.api_key = root.create(f"{admin_path}/api-keys", {"name": "wallets"})
        self.api = Api({"X-API-Key": self.api_key["key"]}, root.base_url)
        self.nobody = Api(base_url=root.base_url)
        self.change(walletProfile=profile)
        self.type = self.add_type()

    def change(self, **settings):
        response = self.api.patch(self.path, settings)
        assert response.status_code == 204, response.content

    @property
    def wallet(self):
        return self.api.read(f"{self.path}/wallet")

    @property
    def metadata(self):
        path = f"/.well-known/openid-credential-issuer/{self.name}"
        return ok(self.nobody.get(path, headers={"Accept": "application/json"}))

    def configuration(self, type=None):
        return self.metadata["credential_configurations_supported"][(type or self.type)["configId"]]

    def post_type(self, name="badge", version="1", schema=SCHEMA, **fields):
        body = {"name": name, "version": version, "schema": schema, **fields}
        return self.api.post(f"{self.path}/credential-types", body)

    def add_type(self, *arguments, **fields):
        return ok(self.post_type(*arguments, **fields))

    def post_offer(self, claims=CLAIMS, type=None, **fields):
        credential = {"config_id": (type or self.type)["configId"], "claims": claims}
        return self.api.post("/v1/offers", {"credential": credential, **fields})

    def offer(self, *arguments, **fields):
        response = self.post_offer(*arguments, **fields)
        assert response.status_code == 201, response.content
        return response.json()

    def start(self, *arguments, dpop=True, provider=None, **fields):
        """A wallet that has read a new offer."""
        return Wallet(self.nobody, self.offer(*arguments, **fields), dpop=dpop, provider=provider)

    def issue(self, *arguments, **fields):
        """The text of a new credential."""
        return self.start(*arguments, **fields).collect()

    def records(self, query=""):
        return self.api.read_all(f"{self.path}/issued-credentials{query}")

    def verify(self, text, root=None):
        """All the claims, once the signature, the issuer and the status list have been checked."""
        credential, now = sdjwt.read_credential(text), datetime.now(UTC)
        key = self.key_of(credential.jwt, root)
        credential.verify(key, now)
        reference = sdjwt.status_reference(credential.jwt.claims)
        jwt = jose.read_jwt(self.status_list(text).content.decode())
        assert jwt.claims["iss"] == credential.issuer
        assert {**jwt.header, "typ": ""} == {**credential.jwt.header, "typ": ""}
        sdjwt.verify_status_list(jwt, key, uri=reference.uri, now=now).check(reference.index)
        return credential.disclose().claims

    def is_revoked(self, text):
        try:
            self.verify(text)
        except sdjwt.InvalidStatus as error:
            if "revoked" not in str(error):
                raise
            return True
        return False

    def status_list(self, text):
        return self.nobody.get(path_of(status_of(text)["uri"]))

    def key_of(self, jwt, root=None):
        if "x5c" not in jwt.header:
            document = self.nobody.read(f"/{self.name}/did.json")
            return sdjwt.key_in_document(document, jwt.claims["iss"], jwt.header["kid"])
        chain = sdjwt.Chain.from_x5c(jwt.header["x5c"])
        roots = sdjwt.read_certificates(root or self.wallet["rootCertificate"])
        chain.verify(roots, datetime.now(UTC))
        chain.check_name(jwt.claims["iss"])
        return chain.public_key


class Wallet:
    """Each step returns its answer, and keeps what the next needs. None leaves a field out.

    It calls the shared authorization server, as if from cached metadata, until it `discover`s.
    """

    def __init__(self, api, offer, *, dpop=True, provider=None):
        self.api, self.offer, self.provider = api, offer, provider
        self.document = api.read(path_of(offer["credential_offer_uri"]))
        self.issuer = self.document["credential_issuer"]
        self.base, _, org_name = self.issuer.rpartition("/")
        [self.config_id] = self.document["credential_configuration_ids"]
        self.scope = f"{org_name}:{self.config_id}"
        self.key, self.dpop_key = new_signer(), new_signer() if dpop else None
        self.verifier = secrets.token_urlsafe(32)
        self.request_uri = self.code = self.access_token = self.notification_id = None
        self.server, self.par_path, self.token_path = self.base, "/v1/par", "/v1/token"
        self.refresh_nonces()

    def discover(self):
        path = f"/.well-known/openid-credential-issuer{path_of(self.issuer)}"
        metadata = ok(self.api.get(path, headers={"Accept": "application/json"}))
        [self.server] = metadata["authorization_servers"]
        server = self.api.read(f"/.well-known/oauth-authorization-server{path_of(self.server)}")
        self.par_path = path_of(server["pushed_authorization_request_endpoint"])
        self.token_path = path_of(server["token_endpoint"])
        return self

    def refresh_nonces(self):
        response = self.api.post("/v1/nonce")
        self.nonce, self.dpop_nonce = ok(response)["c_nonce"], response.headers["DPoP-Nonce"]

    def collect(self):
        return ok(self.with_token().credential())["credentials"][0]["credential"]

    def with_code(self):
        assert self.push().status_code == 201
        assert self.submit().status_code == 303
        return self

    def with_token(self):
        if not self.access_token:
            if "authorization_code" in self.document["grants"] and not self.code:
                self.with_code()
            ok(self.token())
        return self

    def push(self, headers=None, **fields):
        defaults = {
            "response_type": "code",
            "client_id": CLIENT_ID,
            "redirect_uri": REDIRECT_URI,
            "code_challenge": sha256(self.verifier),
            "code_challenge_method": "S256",
            "scope": self.scope,
            "issuer_state": self.document["grants"]["authorization_code"]["issuer_state"],
            "state": "a state",
        }
        response = self._post_as_client(self.par_path, defaults | fields, headers)
        self.request_uri = response.json().get("request_uri", self.request_uri)
        return response

    @property
    def page_path(self):
        return "/v1/authorize?" + urlencode(
            {"client_id": CLIENT_ID, "request_uri": self.request_uri}
        )

    def submit(self, **fields):
        defaults = {
            "request_uri": self.request_uri,
            "tx_code": self.offer["tx_code"],
            "decision": "approve",
        }
        response = post_form(self.api, "/v1/authorize/submit", defaults | fields)
        self.code = redirected(response).get("code", self.code)
        return response

    def token(self, headers=None, **fields):
        if grant := self.document["grants"].get(PRE_AUTHORIZED):
            defaults = {
                "grant_type": PRE_AUTHORIZED,
                "pre-authorized_code": grant["pre-authorized_code"],
                "tx_code": self.offer.get("tx_code"),
            }
        else:
            defaults = {
                "grant_type": "authorization_code",
                "code": self.code,
                "code_verifier": self.verifier,
                "redirect_uri": REDIRECT_URI,
                "client_id": CLIENT_ID,
            }
        response = self._post_as_client(self.token_path, defaults | fields, headers)
        self.access_token = response.json().get("access_token", self.access_token)
        return response

    def credential(self, *proofs, headers=None, **fields):
        body = {
            "credential_configuration_id": self.config_id,
            "proofs": {"jwt": list(proofs) or [self.proof()]},
        }
        response = self._post_with_token("/credential", body | fields, headers)
        self.notification_id = response.json().get("notification_id", self.notification_id)
        return response

    def notify(self, event="credential_accepted", headers=None, **fields):
        body = {"notification_id": self.notification_id, "event": event}
        return self._post_with_token("/v1/notification", body | fields, headers)

    def proof(self, key=None, header=None, **claims):
        key = key or self.key
        defaults = {"jwk": key.public_key.jwk}
        if self.provider:
            defaults["key_attestation"] = self.provider.attest_keys(self.nonce, key)
        claims = {"aud": self.issuer, "iat": int(time.time()), "nonce": self.nonce, **claims}
        return signed(key, "openid4vci-proof+jwt", defaults | (header or {}), claims)

    def dpop(self, path, key=None, **claims):
        if key := key or self.dpop_key:
            defaults = {
                "jti": secrets.token_hex(8),
                "htm": "POST",
                "htu": self.base + path,
                "iat": int(time.time()),
                "nonce": self.dpop_nonce,
            }
            return signed(key, "dpop+jwt", {"jwk": key.public_key.jwk}, defaults | claims)
        return None

    def _post_with_token(self, path, body, headers):
        defaults = {
            "Authorization": f"{'DPoP' if self.dpop_key else 'Bearer'} {self.access_token}",
            "DPoP": self.dpop(path, ath=sha256(self.access_token or "")),
        }
        headers = without_nones(defaults | (headers or {}))
        return self.api.post(path, without_nones(body), headers=headers)

    def _post_as_client(self, path, fields, headers):
        attestation = self.provider.client_headers(self.server) if self.provider else {}
        headers = {"DPoP": self.dpop(path), **attestation, **(headers or {})}
        return post_form(self.api, path, fields, without_nones(headers))


class WalletProvider:
    """Attests wallets and their keys. `pem` is its root."""

    def __init__(self):
        authority = CertificateAuthority("provider.example")
        self.pem, self.signer = authority.pem, authority.certify("https://provider.example")
        self.instance_key = new_signer()

    def client_headers(self, base, attestation=None, pop=None, header=None, pop_key=None):
        now = int(time.time())
        claims = {
            "sub": CLIENT_ID,
            "exp": now + 3600,
            "cnf": {"jwk": self.instance_key.public_key.jwk},
            **(attestation or {}),
        }
        proof = {"aud": base, "iat": now, "jti": secrets.token_hex(8), **(pop or {})}
        return {
            "OAuth-Client-Attestation": signed(
                self.signer, "oauth-client-attestation+jwt", header or {}, claims
            ),
            "OAuth-Client-Attestation-PoP": signed(
                pop_key or self.instance_key, "oauth-client-attestation-pop+jwt", {}, proof
            ),
        }

    def attest_keys(self, nonce, *keys, header=None, **claims):
        defaults = {
            "iat": int(time.time()),
            "exp": int(time.time()) + 3600,
            "nonce": nonce,
            "attested_keys": [key.public_key.jwk for key in keys],
        }
        return signed(self.signer, "key-attestation+jwt", header or {}, defaults | claims)


def signed(key, typ, header, claims):
    header = without_nones({"alg": key.public_key.algorithm, "typ": typ, **key.header, **header})
    parts = ".".join(to_base64url(json.dumps(p).encode()) for p in (header, without_nones(claims)))
    return f"{parts}.{to_base64url(key.sign(parts.encode()))}"


def post_form(api, path, fields, headers=None):
    headers = {"Content-Type": "application/x-www-form-urlencoded", **(headers or {})}
    body = urlencode(without_nones(fields), doseq=True).encode()
    return api.post(path, data=body, headers=headers)


def redirected(response):
    return dict(parse_qsl(urlsplit(response.headers.get("Location", "")).query))


def status_of(credential):
    return sdjwt.read_credential(credential).jwt.claims["status"]["status_list"]


def path_of(url):
    return urlsplit(url).path


def sha256(text):
    return to_base64url(hashlib.sha256(text.encode()).digest())
