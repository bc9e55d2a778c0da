"""A wallet, a verifier and an issuer made of independent npm libraries.

A held credential is `{"credential": its text, "key": the holder's private JWK}`.
"""

from cryptography.hazmat.primitives.asymmetric import ec
from joserfc.jwk import ECKey, OKPKey

from tests.support.node_peer import NodePeer


class NpmWallet(NodePeer):
    script = "wallet/main.mjs"

    def receive(self, offer, *, dpop=True, algorithm="ES256", count=1, provider=None, **options):
        """Return `tokenType`, `details`, `metadata`, `isMetadataSigned` and `held`.

        A wallet `provider` is its private JWK and `x5c`. The other options are `byDetails`,
        `proofType`, the notification's `event`, and `trusted`, with any `root` of signed metadata.
        """
        return self.call(
            "receive",
            link=offer["deep_link"],
            txCode=offer.get("tx_code"),
            useDpop=dpop,
            algorithm=algorithm,
            count=count,
            provider=provider,
            **{"event": "credential_accepted", **options},
        )

    def verify(self, held, root=None):
        """Return `header`, `payload` and `type`, after checking the status list too."""
        return self.call("verify", credential=held["credential"], root=root)

    def present(self, link, *held, root=None, enc="A128GCM", disclose_all=False):
        """Return the verifier's `status` and `body`, and the request's `mode` and `isDraft`."""
        return self.call(
            "present", link=link, held=held, root=root, enc=enc, discloseAll=disclose_all
        )

    def issue(self, private_key, header, payload, hidden):
        key = private_jwk(private_key)
        return self.call("issue", key=key, header=header, payload=payload, hidden=hidden)

    def verify_linkage(self, configuration, documents):
        return self.call("verifyLinkage", configuration=configuration, documents=documents)


def private_jwk(private_key):
    kind = ECKey if isinstance(private_key, ec.EllipticCurvePrivateKey) else OKPKey
    return kind(private_key, private_key).as_dict(private=True)
