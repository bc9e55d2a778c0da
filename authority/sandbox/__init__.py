"""A local DNS root and OIDC provider, for newcomers and tests."""
