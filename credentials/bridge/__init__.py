"""The OIDC bridge: a Kliento signature in, a JWT that a cloud's identity federation accepts out."""
