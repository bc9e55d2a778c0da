"""Routes of the audit log and the certificate ledger."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework.request import Request
from rest_framework.response import Response

from authority.api.fields import parse_instant
from authority.api.pagination import KeysetPagination
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.db.ids import first_id, parse_id
from orgs.access.authentication import AUTHENTICATION_CLASSES
from orgs.access.directory_authentication import DirectoryTokenAuthentication
from orgs.access.routes import ManagementViewSet, Who, route
from orgs.access.scopes import Scope
from orgs.audit import ledger
from orgs.audit.key_traces import is_known, key_with_id, lasting_changes
from orgs.audit.serializers import CertificateSerializer, EventSerializer, KeyChangesSerializer
from orgs.audit.signatures import find_exchange, parse_signature_id
from orgs.models import Event, EventType

_PAGING = [
    OpenApiParameter(each["name"], each["schema"])
    for each in KeysetPagination().get_schema_operation_parameters(None)
]


class EventViewSet(ManagementViewSet):
    ordering = "-id"

    @route(
        Who.ORG_ADMIN,
        Scope.EVENTS,
        "Read an org's audit log, newest first",
        answer=EventSerializer(many=True),
        parameters=[
            OpenApiParameter("type", enum=EventType.values),
            OpenApiParameter("since", datetime),
            OpenApiParameter("signatureId", description="Only the exchange that issued this."),
        ],
    )
    def list(self, request: Request, **_: str) -> Response:
        events = Event.objects.filter(org_id=self.org.id)
        if type := request.query_params.get("type", "").strip().lower():
            if type not in EventType.values:
                raise field_problem("type", f"Choose one of {', '.join(EventType.values)}.")
            events = events.filter(type=type)
        if since := request.query_params.get("since"):
            # An offset's plus sign arrives as a space unless it was escaped.
            since = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", since)
            with checking("since"):
                events = events.filter(id__gte=first_id(parse_instant(since)))
        if "signatureId" in request.query_params:
            if not (signature_id := parse_signature_id(request.query_params["signatureId"])):
                message = "Give the 64 hex digits that `veraid inspect` shows as the id."
                raise field_problem("signatureId", message)
            found = find_exchange(signature_id, self.org.id)
            events = events.filter(pk=found.pk) if found else events.none()
        return self.page(events, EventSerializer)

    @route(
        Who.ORG_ADMIN,
        Scope.EVENTS,
        "List what an API key made or changed that still works, even after it is revoked",
        ProblemType.API_KEY_NOT_FOUND,
        answer=KeyChangesSerializer,
        parameters=_PAGING,
    )
    def of_api_key(self, request: Request, **_: str) -> Response:
        return self._lasting_changes("api-key", ProblemType.API_KEY_NOT_FOUND)

    @route(
        Who.ORG_ADMIN,
        Scope.EVENTS,
        "List what a public key made or changed that still works, even after it is deleted",
        ProblemType.PUBLIC_KEY_NOT_FOUND,
        answer=KeyChangesSerializer,
        parameters=_PAGING,
    )
    def of_public_key(self, request: Request, **_: str) -> Response:
        return self._lasting_changes("public-key", ProblemType.PUBLIC_KEY_NOT_FOUND)

    @route(
        Who.ORG_ADMIN,
        Scope.EVENTS,
        "List a spec's attestations and what its bundles did in the API, even once it is deleted",
        ProblemType.SIGNATURE_SPEC_NOT_FOUND,
        answer=KeyChangesSerializer,
        parameters=_PAGING,
    )
    def of_spec(self, request: Request, **_: str) -> Response:
        return self._lasting_changes("spec", ProblemType.SIGNATURE_SPEC_NOT_FOUND)

    def _lasting_changes(self, kind: str, unknown: ProblemType) -> Response:
        key_id = parse_id(self.kwargs["id"])
        if key_id is None or not is_known(self.org, key := key_with_id(kind, key_id)):
            noun = "spec" if kind == "spec" else "key"
            raise Problem(unknown, f"Neither this org nor its audit log has a {noun} with this id.")
        changes = lasting_changes(self.org, key)
        response = self.page(changes.events, EventSerializer)
        response.data["truncated"] = changes.is_cut
        return response


class CertificateViewSet(ManagementViewSet):
    ordering = "-id"

    @route(
        Who.ANYONE,
        Scope.READ,
        "Search issued certificates, newest first",
        answer=CertificateSerializer(many=True),
        parameters=[
            OpenApiParameter("by", enum=ledger.SEARCH_FIELDS, default="cn"),
            OpenApiParameter("keyword", description="The whole value, in any case."),
        ],
    )
    def list(self, request: Request) -> Response:
        certificates = self.caller.certificates()
        by = request.query_params.get("by", "cn").strip().lower()
        if by not in ledger.SEARCH_FIELDS:
            raise field_problem("by", f"Choose one of {', '.join(ledger.SEARCH_FIELDS)}.")
        if keyword := request.query_params.get("keyword", "").strip():
            certificates = ledger.search(certificates, by, keyword)
        elif "by" in request.query_params:
            raise field_problem("keyword", "Say what to search for, or leave out `by`.")
        return self.page(certificates, CertificateSerializer)

    @route(
        Who.ANYONE,
        Scope.READ,
        "Read a certificate",
        ProblemType.CERTIFICATE_NOT_FOUND,
        answer=CertificateSerializer,
    )
    def retrieve(self, request: Request, serial: str) -> Response:
        if certificate := ledger.search(self.caller.certificates(), "serial", serial).first():
            return Response(CertificateSerializer(certificate).data)
        detail = "No certificate that you may see has this serial."
        raise Problem(ProblemType.CERTIFICATE_NOT_FOUND, detail)


def certificate_search(operation_id: str) -> Callable[..., Any]:
    """The one view that takes a directory client's token. OpenAPI wants an id for each path."""
    by_api_key, *by_token = AUTHENTICATION_CLASSES

    @extend_schema_view(list=extend_schema(operation_id=operation_id))
    class SearchViewSet(CertificateViewSet):
        authentication_classes = (by_api_key, DirectoryTokenAuthentication, *by_token)  # type: ignore[assignment]

    return SearchViewSet.as_view({"get": "list"})
