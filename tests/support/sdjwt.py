"""Issuers, holders and certificate authorities that exist only in memory."""

import json
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from authority import jose, sdjwt
from authority.jose import to_base64url
from authority.sdjwt.disclosures import digest

NOW = datetime(2026, 6, 1, tzinfo=UTC)
DAY = timedelta(days=1)
IS_CA = x509.BasicConstraints(ca=True, path_length=None)


def new_signer(algorithm="ES256"):
    return jose.Signer.from_private_key(jose.generate_private_key(algorithm))


def disclosure(*content):
    """The disclosure of `[salt, name, value]` or `[salt, value]`, and its digest."""
    text = to_base64url(json.dumps(content).encode())
    return text, digest(text)


def list_revoking(indexes, entries=sdjwt.STATUS_LIST_ENTRIES):
    bits = sum(1 << index for index in set(indexes))
    return sdjwt.StatusList(bits.to_bytes(entries // 8, "little"))


class CertificateAuthority:
    def __init__(self, name="ca.example", now=None):
        self.now = now or datetime.now(UTC)
        self.signer = new_signer()
        self.root = sdjwt.issue_root(self.signer, name, self.now - DAY, self.now + 30 * DAY)
        self.pem = sdjwt.write_certificates([self.root])

    def certify(self, issuer_url, signer=None):
        """A signer whose `x5c` names the issuer."""
        signer = signer or new_signer()
        leaf = sdjwt.issue_leaf(
            self.signer,
            self.root,
            signer.public_key,
            name="issuer.example",
            issuer_url=issuer_url,
            start=self.now - DAY,
            end=self.now + 2 * DAY,
        )
        return signer.with_header(x5c=sdjwt.Chain((leaf,)).x5c)


class Certified:
    """A key and its certificate, as an outside authority might make them. `chain` is its `x5c`.

    A name is a distinguished name or a common name. Every extension is critical.
    """

    def __init__(self, name, *extensions, parent=None, key=None, now=None, days=1, **signing):
        self.key, self.parent = key or jose.generate_private_key(), parent
        self.now = now or (parent.now if parent else datetime.now(UTC))
        subject, signing_key = distinguished(name), (parent or self).key
        issuer = signing.pop("issuer", parent.certificate.subject if parent else subject)
        builder = x509.CertificateBuilder(
            distinguished(issuer), subject, self.key.public_key(), x509.random_serial_number()
        )
        builder = builder.not_valid_before(self.now - 2 * DAY)
        builder = builder.not_valid_after(self.now + days * DAY)
        for extension in extensions:
            builder = builder.add_extension(extension, critical=True)
        needs_digest = isinstance(signing_key, ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey)
        digest = signing.pop("digest", hashes.SHA256() if needs_digest else None)
        self.certificate = builder.sign(signing_key, digest, **signing)

    def certify(self, name, *extensions, **options):
        return Certified(name, *extensions, parent=self, **options)

    @property
    def root(self):
        return self.parent.root if self.parent else self

    @property
    def pem(self):
        return sdjwt.write_certificates([self.certificate])

    @property
    def chain(self):
        above = self.parent.chain.certificates if self.parent and self.parent.parent else ()
        return sdjwt.Chain((self.certificate, *above))

    @property
    def signer(self):
        return jose.Signer.from_private_key(self.key, any_kind=True).with_header(x5c=self.chain.x5c)

    def verify(self):
        return self.chain.verify([self.root.certificate], self.now)


def distinguished(name):
    if isinstance(name, x509.Name):
        return name
    return x509.Name.from_rfc4514_string(name if "=" in name or not name else f"CN={name}")


def named(*names):
    """Alternative names, where text with a colon is a URI and other text is a DNS name."""
    forms = {True: x509.UniformResourceIdentifier, False: x509.DNSName}
    return x509.SubjectAlternativeName(
        forms[":" in each](each) if isinstance(each, str) else each for each in names
    )
