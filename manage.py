#!/usr/bin/env python
"""The `veraid-authority` command, run from a checkout."""

from authority.console.main import main

if __name__ == "__main__":
    main()
