"""What an API key, a public key or a spec with API scopes set in motion, and is still in force.

It is read from the audit log, so it is there after the key has been revoked.
"""

from orgs.audit.key_traces.trail import LastingChanges, is_known, key_with_id, lasting_changes

__all__ = ["LastingChanges", "is_known", "key_with_id", "lasting_changes"]
