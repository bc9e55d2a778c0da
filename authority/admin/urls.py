from django.urls import path
from django.utils.module_loading import autodiscover_modules
from django.views.generic import RedirectView

from authority.admin.site import site

autodiscover_modules("admin")  # Each app adds its pages, before the site lists their routes.

urlpatterns = [
    path("admin", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", site.urls),
]
