"""Accepting Kliento tokens over HTTP: the gate, and middleware that decides as it does."""
