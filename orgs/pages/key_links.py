"""Links to the page of what a key made or changed."""

from uuid import UUID

from authority.admin.pages import url_of
from orgs.models import Org

LABEL = "What it left behind"
KINDS = {"api-key": "API key", "public-key": "public key", "spec": "spec"}


def changes_url(org_id: UUID, via: str) -> str:
    return f"{url_of(Org(id=org_id), 'changes')}?via={via}"
