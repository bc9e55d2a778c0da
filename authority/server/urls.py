from django.urls import path
from drf_spectacular.views import SpectacularSwaggerSplitView

from authority.server import service_routes
from authority.server.metrics.views import metrics
from authority.server.welcome_page import or_welcome_page

urlpatterns = [
    path("", or_welcome_page(service_routes.readiness("root"))),
    path("readyz", service_routes.readiness("readyz")),
    path("healthz", service_routes.liveness),
    path("metrics", metrics),
    path("openapi.json", service_routes.openapi),
    path(
        "docs",
        SpectacularSwaggerSplitView.as_view(url="/openapi.json", http_method_names=["get", "head"]),
    ),
]
