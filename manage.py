#!/usr/bin/env python
"""The `veraid-authority` command, run from a checkout."""

from authority.commands.main import main

if __name__ == "__main__":
    main()
