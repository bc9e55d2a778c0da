"""The page that shows what an API key, a public key or a spec made or changed that still works."""

from django.http import Http404, HttpRequest, HttpResponse

from authority.admin.pages import link, render, when
from authority.db.ids import parse_id
from orgs.audit.admin.sentences import Names
from orgs.audit.key_traces import key_with_id, lasting_changes
from orgs.models import Org
from orgs.pages.key_links import KINDS

_MAX_SHOWN = 500


def show(request: HttpRequest, org: Org) -> HttpResponse:
    kind, _, id_text = request.GET.get("via", "").partition(":")
    if kind not in KINDS or (key_id := parse_id(id_text)) is None:
        raise Http404
    changes = lasting_changes(org, key_with_id(kind, key_id))
    found = list(changes.events.order_by("-id")[: _MAX_SHOWN + 1])
    events = found[:_MAX_SHOWN]
    names = Names(events)
    rows = [(link(event, when(event.at)), names.sentence(event)) for event in events]
    title = f"What this {KINDS[kind]} left behind"
    context = {
        "rows": rows,
        "key": key_id,
        "noun": KINDS[kind],
        "has_more": found != events,
        "is_cut": changes.is_cut,
    }
    return render(request, "orgs/key_changes", title, trail=[org], **context)
