"""Settings of Relaycorp's server that have no effect here, each with what to do instead."""

_MONGODB = (
    "Data is kept in SQLite or at DATABASE_URL. "
    "Bring yours over with `veraid-authority import_mongodb`, then remove this."
)
_LOGS = "Logs are always JSON lines on standard error. Remove it."
_ADVICE = {
    "AUTHORITY_VERSION": "The server knows its own version. Remove it.",
    "AWALA_MIDDLEWARE_ENDPOINT": "Set CE_CHANNEL_AWALA_OUTGOING_MESSAGES instead.",
    "CE_CHANNEL_BACKGROUND_QUEUE": "Background jobs are queued in the database. Remove it.",
    "GCP_KMS_DESTROY_SCHEDULED_DURATION_SECONDS": "New keys get Google's default. Remove it.",
    "LOG_ENV_NAME": _LOGS,
    "LOG_TARGET": _LOGS,
}


def why_ignored(name: str) -> str | None:
    advice = _MONGODB if name.startswith("MONGODB_") else _ADVICE.get(name)
    return advice and f"This setting of Relaycorp's server is ignored here. {advice}"
