"""The WSGI application. `serve` runs it, after its start-up checks."""

import os

from django.core.wsgi import get_wsgi_application

os.environ["DJANGO_SETTINGS_MODULE"] = "authority.settings"
application = get_wsgi_application()
