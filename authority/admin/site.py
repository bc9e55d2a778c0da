"""The site, and who may sign in to it."""

from typing import Any

import structlog
from django.contrib import admin
from django.contrib.admin.forms import AdminAuthenticationForm
from django.contrib.sessions.backends.db import SessionStore
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, URLResolver, reverse

# Stock routes that show models by app, or look any of them up by id.
_UNUSED_ROUTES = ("app_list", "autocomplete", "view_on_site")

log = structlog.get_logger()


class SignInForm(AdminAuthenticationForm):
    error_messages = {
        **AdminAuthenticationForm.error_messages,
        "invalid_login": "No super admin has this username and password. Case matters in both.",
    }

    def confirm_login_allowed(self, user: Any) -> None:
        if not _is_super_admin(user):
            raise self.get_invalid_login_error()


class Site(admin.AdminSite):
    site_header = site_title = "VeraId Authority"
    site_url = None
    enable_nav_sidebar = False
    login_form = SignInForm

    def has_permission(self, request: HttpRequest) -> bool:
        return _is_super_admin(request.user)

    def get_urls(self) -> list[URLResolver | URLPattern]:
        return [url for url in super().get_urls() if getattr(url, "name", "") not in _UNUSED_ROUTES]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        return []  # The menu takes its place.

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        home = reverse("admin:index")
        menu = [("Dashboard", home, request.path == home)]
        for section in self._registry.values():
            url = reverse(f"admin:{section.opts.app_label}_{section.opts.model_name}_changelist")
            menu.append((getattr(section, "title", ""), url, request.path.startswith(url)))
        return {**super().each_context(request), "menu": menu}

    def index(self, request: HttpRequest, extra_context: Any = None) -> Any:
        from authority.console.admin.dashboard import dashboard

        return dashboard(request)

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        response = super().login(request, extra_context)
        if request.method == "POST" and response.status_code == 302:
            log.info("admin signed in", login=request.user.get_username())
            SessionStore.clear_expired()  # Only signing in makes sessions, so this bounds them.
        return response


def _is_super_admin(user: Any) -> bool:
    return bool(user.is_active and user.is_superuser)


site = Site()
site.disable_action("delete_selected")  # It would go round the operations and the audit log.
