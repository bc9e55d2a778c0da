"""The `veraid-authority` command and all that it runs, apart from the server."""
