"""The command that runs the gate."""
