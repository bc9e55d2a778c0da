"""The WSGI application. `serve` runs it, after its start-up checks."""

import os
from typing import Any

import django
from django.core.handlers.wsgi import WSGIHandler, WSGIRequest


class Request(WSGIRequest):
    def _set_content_type_params(self, meta: dict[str, Any]) -> None:
        """Ignore the charset: Django would decode the query with it too, whatever it names."""
        self.content_type = meta.get("CONTENT_TYPE", "").partition(";")[0].strip().lower()
        self.content_params = {}


class Application(WSGIHandler):
    request_class = Request


os.environ["DJANGO_SETTINGS_MODULE"] = "authority.settings"
django.setup(set_prefix=False)
application = Application()
