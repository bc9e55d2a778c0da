"""Awala: messages from members without Internet come in, and their bundles go out."""
