"""What a key store raises. Every message is safe to log and to show to an admin."""


class KeyStoreError(Exception):
    """The store could not do what was asked."""


class KeyStoreMisconfigured(KeyStoreError):
    """A setting or an extra is missing or wrong, so trying again will not help."""


class WrongMasterKey(KeyStoreError):
    """A software key was encrypted under a master key that is not configured."""


class UnsupportedKey(KeyStoreError):
    """The store has no keys of this curve or size, or cannot sign so long a message with one."""
