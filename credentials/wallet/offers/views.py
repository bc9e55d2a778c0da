"""The routes that make, list and withdraw offers."""

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response

from authority.api.problems import ProblemType, field_problem
from credentials.wallet import addresses
from credentials.wallet.applications import ApplicationViewSet
from credentials.wallet.models.offers import Offer, Progress, with_progress
from credentials.wallet.offers.operations import create_offer, offer_not_found, withdraw_offer
from credentials.wallet.offers.serializers import (
    MadeOfferSerializer,
    NewOfferSerializer,
    OfferSerializer,
)
from credentials.wallet.status.views import HOLDER, held_by
from orgs.access.routes import ManagementViewSet, Who, no_content, route
from orgs.access.scopes import Scope


class OfferViewSet(ApplicationViewSet):
    @route(
        Who.KEYS_ORG_ADMIN,
        Scope.OFFERS,
        "Offer someone a credential",
        ProblemType.WALLET_CERTIFICATE_UNUSABLE,
        ProblemType.QUOTA_EXCEEDED,
        ProblemType.KEY_STORE_UNAVAILABLE,
        body=NewOfferSerializer,
        answer=MadeOfferSerializer,
        status=201,
        operation_id="wallet_create_offer",
    )
    def create(self, request: Request) -> Response:
        fields = self.read(NewOfferSerializer)
        offer, hidden = create_offer(self.actor, self.org, **fields.pop("credential"), **fields)
        made = {
            "self": offer.path,
            "offer_id": hidden.offer_id,
            "credential_offer_uri": addresses.offer_url(hidden.offer_id),
            "deep_link": hidden.link,
            "expires_at": offer.expires_at,
            **({"tx_code": hidden.tx_code} if hidden.tx_code else {}),
        }
        return Response(MadeOfferSerializer(made).data, status=201)


class OrgOfferViewSet(ManagementViewSet):
    ordering = "-id"

    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS,
        "List the offers of the last 14 days, newest first",
        answer=OfferSerializer(many=True),
        parameters=[HOLDER, OpenApiParameter("state", str, enum=Progress.values)],
    )
    def list(self, request: Request, **_: str) -> Response:
        offers = self._offers().filter(held_by(request, self.org))
        if state := request.query_params.get("state", "").strip():
            if state not in Progress.values:
                raise field_problem("state", f"Choose from {', '.join(Progress.values)}.")
            offers = offers.filter(with_progress(Progress(state)))
        return self.page(offers, OfferSerializer)

    @route(
        Who.ORG_ADMIN,
        Scope.READ | Scope.OFFERS,
        "Read an offer's state",
        ProblemType.OFFER_NOT_FOUND,
        answer=OfferSerializer,
    )
    def retrieve(self, request: Request, **_: str) -> Response:
        return Response(OfferSerializer(self.child(self._offers(), offer_not_found)).data)

    @route(
        Who.ORG_ADMIN,
        Scope.OFFERS,
        "Withdraw an offer",
        ProblemType.OFFER_NOT_FOUND,
        ProblemType.OFFER_COLLECTED,
    )
    def destroy(self, request: Request, **_: str) -> Response:
        """Success means that the offer has given no credential and never will."""
        withdraw_offer(self.actor, self.child(self._offers(), offer_not_found))
        return no_content()

    def _offers(self) -> QuerySet[Offer]:
        offers = self.org.offers.select_related("type", "member__org")
        return offers.defer("sealed", "type__schema_json", "type__display_json")
