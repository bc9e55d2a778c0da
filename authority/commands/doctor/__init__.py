"""The `doctor` command's checks. Each reports all that it finds, and none changes the schema."""
