"""The management API for orgs and members."""
