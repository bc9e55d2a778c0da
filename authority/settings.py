"""Django's settings. What an operator can change is in `authority.config`."""

from pathlib import Path

from authority import __version__
from authority.config import read_config
from authority.config.environment import Environment
from authority.logs import configure_logs

AUTHORITY = read_config(Environment.of_process())

SECRET_KEY = AUTHORITY.secret_key
DATABASES = {"default": AUTHORITY.database}
LOGGING = configure_logs(AUTHORITY.log_level)

DEBUG = False
# No URL or audience is built from the Host header, and probes come by address.
ALLOWED_HOSTS = ["*"]
ROOT_URLCONF = "authority.urls"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
USE_I18N = False

INSTALLED_APPS = [
    "authority.console",
    "authority.jobs",
    "orgs",
    "credentials",
    "awala",
    "django.contrib.staticfiles",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

MIDDLEWARE = [
    "authority.api.middleware.identify_request",
    "authority.console.metrics.requests.measure",
    "authority.api.middleware.answer_programs",
    # Only pages for browsers get this far.
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
]

_PACKAGE = Path(__file__).resolve().parent
# The wheel carries the templates inside this package; a checkout has them beside it.
_TEMPLATES = _PACKAGE / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_TEMPLATES if _TEMPLATES.is_dir() else _PACKAGE.parent / "templates"],
        "APP_DIRS": True,
    }
]

STATIC_URL = "/static/"
# Served from the installed packages, so there is no `collectstatic` step.
WHITENOISE_USE_FINDERS = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "authority.api.negotiation.AlwaysJson",
    "DEFAULT_PAGINATION_CLASS": "authority.api.pagination.KeysetPagination",
    "DEFAULT_SCHEMA_CLASS": "authority.api.schema.ProblemAwareSchema",
    "EXCEPTION_HANDLER": "authority.api.errors.drf_exception_handler",
    "UNAUTHENTICATED_USER": None,
    # Errors quote what was sent, and only escapes can carry a lone surrogate.
    "UNICODE_JSON": False,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "VeraId Authority",
    "DESCRIPTION": "Manage organisations and members, and exchange OIDC tokens for signatures.",
    "VERSION": __version__,
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "authority.api.schema.add_plain_views",
    ],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}
