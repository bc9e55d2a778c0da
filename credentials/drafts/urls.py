from django.urls import path

from credentials.drafts.views import DraftViewSet
from orgs.urls import ORG

urlpatterns = [path(f"{ORG}/drafts", DraftViewSet.as_view({"post": "check"}))]
