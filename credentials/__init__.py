"""What gets issued: signature bundles for specs, member id bundles and bridge tokens."""
