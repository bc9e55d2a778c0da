from django.urls import include, path

urlpatterns = [
    # Patterns are tried in order, so the exchange comes first.
    path("", include("credentials.urls")),
    path("", include("orgs.urls")),
    path("", include("awala.urls")),
    path("", include("authority.console.urls")),
    path("", include("authority.console.admin.urls")),
]
