"""`python -m authority` is the `veraid-authority` command."""

from authority.commands.main import main

main()
