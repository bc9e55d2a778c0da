from django.urls import path
from drf_spectacular.views import SpectacularSwaggerSplitView

from authority.console import service_routes
from authority.console.metrics.view import metrics

urlpatterns = [
    path("", service_routes.readiness("root")),
    path("readyz", service_routes.readiness("readyz")),
    path("healthz", service_routes.liveness),
    path("metrics", metrics),
    path("openapi.json", service_routes.openapi),
    path(
        "docs",
        SpectacularSwaggerSplitView.as_view(url="/openapi.json", http_method_names=["get", "head"]),
    ),
]
