from django.urls import path
from django.views.generic import RedirectView

from authority.console.admin.api_keys import ApiKeys
from authority.console.admin.certificates import Certificates
from authority.console.admin.deliveries import Deliveries
from authority.console.admin.events import Events
from authority.console.admin.member_keys import MemberKeys
from authority.console.admin.members import Members
from authority.console.admin.orgs import Orgs
from authority.console.admin.site import site
from authority.console.admin.specs import Specs
from awala.models import BundleRequest
from credentials.models import SignatureSpec
from orgs.models import ApiKey, Event, IssuedCertificate, Member, MemberKey, Org

# In the order of the menu.
site.register(Org, Orgs)
site.register(Member, Members)
site.register(SignatureSpec, Specs)
site.register(MemberKey, MemberKeys)
site.register(ApiKey, ApiKeys)
site.register(IssuedCertificate, Certificates)
site.register(Event, Events)
site.register(BundleRequest, Deliveries)

urlpatterns = [
    path("admin", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", site.urls),
]
