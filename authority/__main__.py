"""`python -m authority` is the `veraid-authority` command."""

from authority.console.main import main

main()
