"""The public routes of OpenID4VCI, which wallets call."""
