"""A gunicorn worker that needs no proxy in front: no client, however slow, can hold a thread."""
