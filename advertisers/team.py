"""The people who log in for an advertiser, and invitations to join them."""

import secrets
from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction

from advertisers import editing
from advertisers.models import Advertiser, Invitation, Member, Role
from common import audit_log, edits, keys, limits, names
from common.db import locks
from common.errors import Refusal

INVITATION_LIFE = timedelta(days=7)
LONGEST_EMAIL = 150  # it is also the user name


@transaction.atomic
def add_member(
    advertiser: Advertiser, *, email: str, password: str, role: str, at: datetime
) -> Member:
    email = names.without_invisible(email).lower()
    locks.hold_until_commit(f"login {email}")
    if User.objects.filter(username=User.normalize_username(email)).exists():
        raise ValidationError({"email": "This address already has a login."})
    try:
        validate_password(password, User(username=email, email=email))
    except ValidationError as error:
        raise ValidationError({"password": error}) from None
    return join(advertiser, User.objects.create_user(email, email, password), role=role, at=at)


def join(advertiser: Advertiser, user: User, *, role: str, at: datetime) -> Member:
    member = Member.objects.create(user=user, advertiser=advertiser, role=role, joined_at=at)
    audit_log.record(actor=user, action="joined", subject=advertiser, role=role)
    return member


@transaction.atomic
def invite(advertiser: Advertiser, *, email: str, role: str, actor: object, at: datetime) -> str:
    """The token of the invitation's link. An earlier link to the same address stops working."""
    email, token = names.without_invisible(email).lower(), secrets.token_urlsafe(24)
    editing.locked(advertiser)
    if advertiser.members.filter(user__username=email).exists():
        raise ValidationError({"email": "This address is already in the team."})
    advertiser.invitations.filter(email=email).delete()
    if advertiser.members.count() + advertiser.invitations.count() >= limits.TEAM_SIZE:
        raise Refusal("team_full", f"A team has at most {limits.TEAM_SIZE} people.", status=409)
    advertiser.invitations.create(
        email=email, role=role, digest=keys.digest(token), expires_at=at + INVITATION_LIFE
    )
    audit_log.record(actor=actor, action="invited to", subject=advertiser, email=email, role=role)
    return token


def find_invitation(token: str, *, at: datetime) -> Invitation | None:
    open_ones = Invitation.objects.filter(expires_at__gt=at).select_related("advertiser")
    return open_ones.filter(digest=keys.digest(token)).first()


def login_invited(invitation: Invitation) -> User | None:
    """If the address already has one, only that login can accept."""
    return User.objects.filter(username=User.normalize_username(invitation.email)).first()


@transaction.atomic
def accept(invitation: Invitation, *, password: str, at: datetime) -> Member:
    """With a new login."""
    _use_up(invitation, at)
    advertiser, email, role = invitation.advertiser, invitation.email, invitation.role
    return add_member(advertiser, email=email, password=password, role=role, at=at)


@transaction.atomic
def accept_as(user: User, invitation: Invitation, *, at: datetime) -> Member:
    _use_up(invitation, at)
    return join(invitation.advertiser, user, role=invitation.role, at=at)


def _use_up(invitation: Invitation, at: datetime) -> None:
    if not Invitation.objects.filter(pk=invitation.pk, expires_at__gt=at).delete()[0]:
        raise Refusal("invitation_gone", "This invitation is no longer open.", status=410)


@transaction.atomic
def withdraw(invitation: Invitation, *, actor: object) -> None:
    audit_log.record(actor=actor, action="withdrew", subject=invitation)
    invitation.delete()


@transaction.atomic
def set_role(member: Member, role: str, *, actor: object) -> None:
    if role != Role.OWNER:
        _check_another_owner(member)
    batch = [edits.Edit(member, {"role": role})]
    edits.refuse(edits.check(batch))
    edits.save_many(batch, actor=actor)


@transaction.atomic
def remove(member: Member, *, actor: object) -> None:
    """Their login goes too, unless they also work for the operator or another advertiser."""
    _check_another_owner(member)
    audit_log.record(
        actor=actor, action="removed", subject=member, advertiser=str(member.advertiser)
    )
    works_elsewhere = member.user.is_staff or member.user.memberships.count() > 1
    (member if works_elsewhere else member.user).delete()


def _check_another_owner(member: Member) -> None:
    # The lock keeps two owners from stepping down at once.
    owners = editing.locked(member.advertiser).members.filter(role=Role.OWNER)
    if list(owners.values_list("pk", flat=True)[:2]) == [member.pk]:
        detail = "An account needs an owner. Make someone else an owner first."
        raise Refusal("last_owner", detail, status=409)
