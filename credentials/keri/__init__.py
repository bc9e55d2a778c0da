"""Members' KERI identities, whose attestation chains the OIDC bridge takes."""
