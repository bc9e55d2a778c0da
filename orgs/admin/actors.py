"""The signed-in super admin, as operations and the audit log know them."""

from django.http import HttpRequest

from orgs.audit import Actor


def actor_of(request: HttpRequest) -> Actor:
    return Actor.of_request(request, request.user.get_username(), "admin")
