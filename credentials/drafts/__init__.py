"""Checking what a caller is about to create or change, without saving it."""
