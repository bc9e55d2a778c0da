"""The site, and who may sign in to it."""

from collections.abc import Callable
from typing import Any, Protocol

import structlog
from django.contrib import admin
from django.contrib.admin.forms import AdminAuthenticationForm, AdminPasswordChangeForm
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.views import PasswordChangeView
from django.contrib.sessions.backends.db import SessionStore
from django.db import transaction
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, URLResolver

from authority.admin import menu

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


class LoginLog(Protocol):
    """The audit log, which belongs to an app above this one."""

    def record_sign_in(self, request: HttpRequest) -> None: ...
    def record_failed_sign_in(
        self, request: HttpRequest, typed_login: str, *, locks_out: bool
    ) -> None: ...
    def record_password_change(self, request: HttpRequest) -> None: ...


class _PasswordChange(PasswordChangeView):
    form_class = AdminPasswordChangeForm

    def form_valid(self, form: Any) -> HttpResponse:
        user = form.save(commit=False)  # Hashing is slow, so it stays out of the transaction.
        with transaction.atomic():
            user.save(update_fields=["password"])
            site.login_log.record_password_change(self.request)
        update_session_auth_hash(self.request, user)
        return redirect("admin:password_change_done")


class Site(admin.AdminSite):
    site_header = site_title = "VeraId Authority"
    site_url = None
    enable_nav_sidebar = False
    login_form = SignInForm
    home_page: Callable[[HttpRequest], HttpResponse]  # Set by the app that draws it.
    login_log: LoginLog

    def __init__(self) -> None:
        super().__init__()
        self._menu = [menu.Entry(0, "", "Dashboard", "admin:index")]

    def has_permission(self, request: HttpRequest) -> bool:
        return _is_super_admin(request.user)

    def get_urls(self) -> list[URLResolver | URLPattern]:
        return [url for url in super().get_urls() if getattr(url, "name", "") not in _UNUSED_ROUTES]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        return []  # The menu takes its place.

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        return {**super().each_context(request), "menu": menu.draw(self._menu, request.path)}

    def index(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return self.home_page(request)

    def add_section(
        self, position: int, model: type[Model], section: type[Any], *, group: str = ""
    ) -> None:
        """Give the model a list and its pages, and the list a place in the menu."""
        self.register(model, section)
        url_name = f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist"
        self.add_menu_link(position, section.title, url_name, group=group)

    def add_menu_link(self, position: int, label: str, url_name: str, *, group: str = "") -> None:
        """The menu is in the order of `position`. Links with no group stand at its top."""
        self._menu.append(menu.Entry(position, group, label, url_name))

    def add_row_page(self, model: type[Model], name: str, view: Callable[..., Any]) -> None:
        """Add a page for each row to the section that another app has for the model."""
        section: Any = self.get_model_admin(model)
        section.added_row_pages = {**section.added_row_pages, name: view}

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        response = super().login(request, extra_context)
        if request.method == "POST" and response.status_code == 302:
            log.info("admin signed in", login=request.user.get_username())
            self.login_log.record_sign_in(request)
            SessionStore.clear_expired()  # Only signing in makes sessions, so this bounds them.
        elif getattr(request, "axes_failures_since_start", None):  # None once locked out.
            locks_out = getattr(request, "axes_locked_out", False)
            typed_login = request.POST.get("username", "")
            self.login_log.record_failed_sign_in(request, typed_login, locks_out=locks_out)
        return response

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return _PasswordChange.as_view(extra_context=self.each_context(request))(request)


def _is_super_admin(user: Any) -> bool:
    return bool(user.is_active and user.is_superuser)


site = Site()
site.disable_action("delete_selected")  # It would go round the operations and the audit log.
