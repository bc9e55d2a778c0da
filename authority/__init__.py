"""VeraId Authority: a self-hosted issuer of credentials that anyone can verify offline."""
