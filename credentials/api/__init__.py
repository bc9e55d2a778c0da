"""The routes of specs, the exchange and member id bundles."""
