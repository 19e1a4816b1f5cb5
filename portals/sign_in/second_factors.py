from allauth.mfa.models import Authenticator
from allauth.mfa.signals import authenticator_added, authenticator_removed
from django.contrib.auth.models import User
from django.db import transaction
from django.dispatch import receiver

from common import audit_log


def has_one(user: User) -> bool:
    return Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists()


@transaction.atomic
def reset(user: User, *, actor: object) -> None:
    """For someone who has lost both their phone and their recovery codes."""
    Authenticator.objects.filter(user=user).delete()
    audit_log.record(actor=actor, action="reset the second factor of", subject=user)


@receiver([authenticator_added, authenticator_removed])
def _log_change(signal: object, user: User, authenticator: Authenticator, **kwargs: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        done = "added" if signal is authenticator_added else "removed"
        audit_log.record(actor=user, action=f"{done} a second factor for", subject=user)
