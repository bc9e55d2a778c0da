"""VeraId Authority: a self-hosted issuer of credentials that anyone can verify offline."""

__version__ = "1.1.0"
