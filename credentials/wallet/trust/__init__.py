"""Whom an org trusts to issue credentials, and the registry of DIDs."""
