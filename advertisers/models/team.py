from django.conf import settings
from django.db import models
from django.utils import timezone


class Role(models.TextChoices):
    OWNER = "owner"
    MANAGER = "manager"
    VIEWER = "viewer"
    CASHIER = "cashier"


class Member(models.Model):
    """A login's role with one advertiser. The user name is the person's e-mail address."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    advertiser = models.ForeignKey("Advertiser", models.CASCADE, related_name="members")
    role = models.CharField(max_length=8, choices=Role)
    joined_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [models.UniqueConstraint("user", "advertiser", name="one_role_each")]

    def __str__(self) -> str:
        return str(self.user)

    @property
    def is_owner(self) -> bool:
        return self.role == Role.OWNER

    @property
    def may_edit(self) -> bool:
        return self.role in (Role.OWNER, Role.MANAGER)


class Invitation(models.Model):
    """Deleted once it is taken up. Only a digest of its link's token is stored."""

    advertiser = models.ForeignKey("Advertiser", models.CASCADE, related_name="invitations")
    email = models.EmailField()
    role = models.CharField(max_length=8, choices=Role)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint("advertiser", "email", name="one_invitation_each")]

    def __str__(self) -> str:
        return self.email
