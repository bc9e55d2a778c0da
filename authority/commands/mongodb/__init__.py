"""Importing the MongoDB database of Relaycorp's server. `importing` has the steps."""
