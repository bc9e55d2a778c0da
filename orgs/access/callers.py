"""Who may see and do what. However a caller signed in, it is decided here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from authority.api.problems import Problem, ProblemType
from authority.db.ids import parse_id
from authority.veraid import normalize_org_name
from orgs.access.actors import Actor
from orgs.access.locking import member_not_found, org_not_found
from orgs.access.standing import in_good_standing, require_good_standing
from orgs.models import ApiKey, IssuedCertificate, Member, MemberKey, Org, Role
from orgs.models.members import api_key_digest


def forbidden(detail: str) -> Problem:
    return Problem(ProblemType.FORBIDDEN, detail)


class SpecBundle(Protocol):
    """A bundle from a spec that has API scopes. `orgs` may not import the app that reads them."""

    @property
    def member(self) -> Member: ...

    @property
    def via(self) -> str: ...

    @property
    def scopes(self) -> list[str]: ...

    def holder_now(self) -> Member:
        """The member as they are now. It raises if the bundle no longer counts."""


Credential = ApiKey | MemberKey | SpecBundle


@dataclass(frozen=True)
class Caller:
    """Either a person, known by email in any org, or one member holding their own credential."""

    actor: Actor
    folded_email: str | None = None
    is_super_admin: bool = False
    sole_member: Member | None = None
    credential: Credential | None = None  # The sole member's.

    @classmethod
    def holding(cls, request: HttpRequest, credential: Credential) -> "Caller":
        require_good_standing(member := credential.member, status=401)
        actor = Actor.of_request(request, str(member), credential.via)
        return cls(actor, sole_member=member, credential=credential)

    def acting_while(self, require_right: Callable[["Caller"], object]) -> Actor:
        """The actor for changes. Each checks the credential and the right again as it commits."""
        return self.actor._replace(confirm=lambda: require_right(self._as_of_now()))

    def _as_of_now(self) -> "Caller":
        if self.credential is None:
            return self  # A person's memberships are read afresh for each question.
        require_good_standing(member := _holder_of(self.credential), status=401)
        return replace(self, sole_member=member)

    @property
    def scopes(self) -> list[str]:
        """A credential's scopes never change. A person and a public key have them all."""
        if self.credential is None or isinstance(self.credential, MemberKey):
            return ["manage"]
        return self.credential.scopes

    def memberships(self) -> QuerySet[Member]:
        return self._members().filter(in_good_standing())

    def orgs(self) -> QuerySet[Org]:
        """The orgs that the caller administers."""
        if self.is_super_admin:
            return Org.objects.all()
        return Org.objects.filter(
            pk__in=self.memberships().filter(role=Role.ORG_ADMIN).values("org")
        )

    def members(self) -> QuerySet[Member]:
        """The caller's own memberships, and the members of the orgs that they administer."""
        return Member.objects.filter(Q(pk__in=self.memberships()) | Q(org__in=self.orgs()))

    def certificates(self) -> QuerySet[IssuedCertificate]:
        """Those of the orgs that the caller administers, and the caller's own."""
        if self.is_super_admin:
            return IssuedCertificate.objects.all()
        members = list(self.memberships())
        return IssuedCertificate.objects.filter(
            Q(org_id__in=[m.org_id for m in members if m.role == Role.ORG_ADMIN])
            | Q(member_id__in=[m.id for m in members if m.role != Role.ORG_ADMIN])
        )

    def org_of_key(self) -> Org:
        if self.sole_member is None:
            raise forbidden("Use a member's own key, which says which org is meant.")
        return self.sole_member.org

    def require_super_admin(self) -> None:
        if not self.is_super_admin:
            raise forbidden("Only a super admin may do this.")

    def administered_org(self, org_name: str) -> Org:
        if self.is_super_admin:
            if org := Org.objects.filter(name=_parse_org_name(org_name)).first():
                return org
            raise org_not_found()
        membership = self._membership_in(org_name)
        if membership.role != Role.ORG_ADMIN:
            raise _not_an_admin()
        return membership.org

    def managed_member(self, org_name: str, member_id: str) -> Member:
        """The member, if the caller is that member or administers their org."""
        if self.is_super_admin:
            return member_of(self.administered_org(org_name), member_id)
        membership = self._membership_in(org_name)
        if membership.id == parse_id(member_id):
            return membership
        if membership.role != Role.ORG_ADMIN:
            raise _not_an_admin()
        return member_of(membership.org, member_id)

    def _membership_in(self, org_name: str) -> Member:
        name = _parse_org_name(org_name)
        membership = self.sole_member or self._members().filter(org__name=name).first()
        if membership is None or membership.org.name != name:
            raise _not_an_admin()  # The same whether or not the org exists.
        require_good_standing(membership)
        return membership

    def _members(self) -> QuerySet[Member]:
        members = Member.objects.select_related("org")
        if self.sole_member:
            return members.filter(pk=self.sole_member.pk)
        return members.filter(folded_email=self.folded_email or "")


def api_key_with_secret(secret: str) -> ApiKey:
    digests = [api_key_digest(secret, is_limited=each) for each in (False, True)]
    return find_api_key(key_sha256__in=digests)


def find_api_key(**match: object) -> ApiKey:
    key = ApiKey.objects.filter(**match).select_related("member__org").first()
    if key is None or (key.expires_at and key.expires_at <= timezone.now()):
        raise Problem(ProblemType.API_KEY_INVALID, "Create a new API key, and send that.")
    return key


def _holder_of(credential: Credential) -> Member:
    if isinstance(credential, ApiKey):
        return find_api_key(pk=credential.pk).member
    if not isinstance(credential, MemberKey):
        return credential.holder_now()
    if member := Member.objects.filter(public_keys=credential).select_related("org").first():
        return member
    detail = "The key that signed the token has been deleted."
    raise Problem(ProblemType.JWT_VERIFICATION_INVALID_JWT, detail)


def member_of(org: Org, member_id: str) -> Member:
    if member := org.members.filter(pk__in=[parse_id(member_id)]).first():
        return member
    raise member_not_found()


def _parse_org_name(text: str) -> str:
    try:
        return normalize_org_name(text)
    except ValueError:
        return ""


def _not_an_admin() -> Problem:
    return forbidden("Ask an admin of this org to do this, or to make you one.")
