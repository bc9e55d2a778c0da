"""The `sandbox` command: the real server, with only its ordinary settings, among local peers."""
