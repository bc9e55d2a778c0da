"""The client's side of KERI: finding logs and chains, signing, and asking for a token."""
