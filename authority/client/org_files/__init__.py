"""An org as a YAML file, for `veraid export` and `veraid apply`."""
