"""`serve`: start-up, the gunicorn worker, background jobs, probes and metrics."""
