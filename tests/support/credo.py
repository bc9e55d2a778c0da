"""Credo as a holder and as an outside issuer, and the TLS proxy that it needs."""

import os

from tests.support.api import Api
from tests.support.http import HttpServer, Reply
from tests.support.node_peer import NodePeer

_SET_BY_THE_PROXY = {"connection", "content-encoding", "content-length", "date", "server"}


class TlsProxy(HttpServer):
    """Passes every request on to `upstream`, which is set once that server knows this address."""

    def __init__(self):
        super().__init__(tls=True)
        self.routes, self.upstream = self, None

    def get(self, *_):
        return self._forward

    def _forward(self, request):
        target = f"{request.path}?{request.query}".removesuffix("?")
        headers = {name.title(): value for name, value in request.headers.items()}
        answer = Api({"X-Forwarded-Proto": "https"}, self.upstream).request(
            request.method, target, data=request.body, headers=headers
        )
        kept = {n: v for n, v in answer.headers.items() if n.lower() not in _SET_BY_THE_PROXY}
        return Reply(answer.status_code, answer.content, kept)


class Credo(NodePeer):
    script = "credo/main.mjs"

    def __init__(self, ca_bundle):
        self.environment = {"PATH": os.environ["PATH"], "NODE_EXTRA_CA_CERTS": str(ca_bundle)}

    def new_wallet(self, root):
        return CredoWallet(self, self.call("newWallet", roots=root and [root]))

    def new_issuer(self, method="x5c", curve="P-256", iss=None, dns_name=None):
        """Return its `id`, and the `entry` that trusts it. It can serve as a wallet provider."""
        return self.call("newIssuer", method=method, curve=curve, iss=iss, dnsName=dns_name)

    def status_list(self, issuer, uri, statuses):
        jwt = self.call("signStatusList", issuer=issuer["id"], uri=uri, statuses=statuses)
        return Reply(body=jwt.encode())


class CredoWallet:
    """A `binding` is jwk, did:key or did:jwk."""

    def __init__(self, credo, id):
        self._credo, self._id = credo, id

    def receive(self, offer, binding="jwk", curve="P-256", count=1, provider=None, without=None):
        """Return `credentials`, `typeMetadata` and `isMetadataSigned`.

        `without` is a proof type to hide from Credo.
        """
        return self._credo.call(
            "receive",
            wallet=self._id,
            link=offer["deep_link"],
            txCode=offer.get("tx_code"),
            binding=binding,
            curve=curve,
            count=count,
            provider=provider and provider["id"],
            withoutProofType=without,
        )

    def receive_from(self, issuer, payload, hidden, binding="jwk", curve="P-256", typ=None):
        return self._credo.call(
            "receiveFromCredo",
            wallet=self._id,
            issuer=issuer["id"],
            binding=binding,
            curve=curve,
            payload=payload,
            disclosureFrame=hidden,
            headerType=typ,
        )

    def present(self, asked):
        """Return the verifier's `status` and `body`."""
        return self._credo.call("present", wallet=self._id, link=asked.link)
