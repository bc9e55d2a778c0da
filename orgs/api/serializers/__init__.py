"""The JSON of each resource, in and out."""
