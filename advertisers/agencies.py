"""One login that works for several advertisers."""

from datetime import datetime

from django.contrib.auth.models import User
from django.db import transaction

from advertisers import editing, team
from advertisers.models import Advertiser, Member, Role


@transaction.atomic
def add_business(user: User, *, name: str, category: str, email: str, at: datetime) -> Member:
    """Owned by `user`. As at a sign-up, it delivers nothing until the operator approves it."""
    editing.check_printed_name(name)
    advertiser = Advertiser(name=name, category=category, email=email, created_at=at)
    editing.save(advertiser, ("name", "category", "email"), actor=user)
    return team.join(advertiser, user, role=Role.OWNER, at=at)
