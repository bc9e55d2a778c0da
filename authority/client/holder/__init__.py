"""A small wallet for the command, so that the flows can be tried with no phone."""
