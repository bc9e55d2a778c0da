"""Specs that copy claims, attest files or open the API, and a timestamp authority."""

import base64
import hashlib
import subprocess

from authority.veraid import ATTESTATION_SERVICE_OID, KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.api import Api, spec_body
from tests.support.http import HttpServer, Reply
from tests.support.programs import require_program

AUDIENCE = "https://api.example"
COPY = {"repository": "repository", "commit": "sha"}
RUN = {"repository": "acme/app", "sha": "c0ffee"}
CONTENT = b"The release"
SUBJECT = {"name": "app.whl", "digest": {"sha256": hashlib.sha256(CONTENT).hexdigest()}}


def kliento_spec(issuer, audience=AUDIENCE, fixed=None, **fields):
    plaintext = kliento_plaintext(audience, fixed)
    return {**spec_body(issuer, service_oid=KLIENTO_SERVICE_OID, plaintext=plaintext), **fields}


def attestation_spec(issuer, **fields):
    body = spec_body(issuer, service_oid=ATTESTATION_SERVICE_OID)
    del body["plaintext"]
    return {**body, "copyClaims": COPY, **fields}


def holding(bundle, base_url=None):
    return Api({"Authorization": f"Kliento {base64.b64encode(bundle).decode()}"}, base_url)


_TSA_SETTINGS = """
[tsa]
default_tsa = ours
[ours]
serial = serial
signer_cert = tsa.pem
signer_key = tsa.key
certs = chain.pem
signer_digest = sha256
default_policy = 1.2.3.4.1
digests = sha256
ess_cert_id_alg = sha256
"""


class TimestampAuthority(HttpServer):
    """`openssl ts` behind HTTP, with a root of its own in `root_file`.

    Each answer encloses the whole chain, in an order that is not DER's.
    """

    def __init__(self, folder):
        super().__init__()
        self._program = require_program("openssl", "openssl")
        self.folder, self.root_file = folder, folder / "root.pem"
        (folder / "tsa.cnf").write_text(_TSA_SETTINGS)
        (folder / "serial").write_text("01\n")
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30"
        self.openssl(f"{new} -subj /CN=Root -keyout root.key -out root.pem")
        self.openssl(f"{new} -subj /CN=CA -keyout ca.key -out ca.pem -CA root.pem -CAkey root.key")
        chain = [(folder / name).read_text() for name in ("root.pem", "ca.pem")]
        (folder / "chain.pem").write_text("".join(chain))
        self.openssl(
            f"{new} -subj /CN=TSA/O={'Longest' * 9} -keyout tsa.key -out tsa.pem "
            "-CA ca.pem -CAkey ca.key "
            "-addext basicConstraints=CA:FALSE -addext extendedKeyUsage=critical,timeStamping"
        )
        self.routes["/"] = lambda request: Reply(body=self.answer(request.body))

    def openssl(self, arguments):
        command = [self._program, *arguments.split()]
        done = subprocess.run(command, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def answer(self, query):
        (self.folder / "query").write_bytes(query)
        return self.openssl("ts -reply -config tsa.cnf -queryfile query")

    def stamp(self, signature_id):
        return self.answer(self.openssl(f"ts -query -sha256 -cert -digest {signature_id}"))
