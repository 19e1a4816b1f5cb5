"""Logins and their permissions, in the admin's look and with the audit trail."""

from importlib import import_module
from typing import Any

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from axes.models import AccessAttempt
from django.contrib import admin
from django.contrib.auth import admin as auth
from django.contrib.auth.models import Group, User
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpRequest
from django.utils.text import Truncator
from unfold.decorators import display
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from adcell_site import rights
from common import audit_log
from common.admin_base import AuditedAdmin
from common.models import ApiKey
from portals.sign_in import second_factors

_RIGHTS = ("is_active", "is_staff", "is_superuser", "groups")

# A user's page does all that the operator needs of django-allauth's rows.
for _app in ("account", "mfa", "socialaccount"):
    import_module(f"allauth.{_app}.admin")
_ALLAUTHS = [model for model in admin.site._registry if model.__module__.startswith("allauth.")]
admin.site.unregister([User, Group, *_ALLAUTHS])


class _Grants(AuditedAdmin):
    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        for name in {"groups", "permissions"} & set(form.changed_data):
            granted = {name: sorted(map(str, form.cleaned_data[name]))}
            audit_log.record(
                actor=request.user, action="set rights of", subject=form.instance, **granted
            )


@admin.register(User)
class UserAdmin(auth.UserAdmin[User], _Grants):  # type: ignore[misc]
    form = UserChangeForm
    never = ["delete"]  # the trail names users, so one who leaves is made inactive
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm
    list_display = ["username", "works_as", "second_factor", "is_active", "last_login"]
    readonly_fields = ("second_factor", "last_login", "date_joined")
    actions = ["reset_second_factor", "unlink_provider"]
    filter_horizontal = []
    autocomplete_fields = ["groups"]
    fieldsets = [
        (None, {"fields": ["username", "password", "email", "first_name", "last_name"]}),
        ("Rights", {"fields": _RIGHTS}),
        ("History", {"fields": readonly_fields}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        factors = Authenticator.objects.filter(user=OuterRef("pk"))
        users = super().get_queryset(request).annotate(has_second_factor=Exists(factors))
        return users.prefetch_related("memberships__advertiser")

    def has_reset_permission(self, request: HttpRequest) -> bool:
        return request.user.is_superuser

    @admin.action(description="Remove their second factor", permissions=["reset"])
    def reset_second_factor(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            second_factors.reset(user, actor=request.user)
        self.message_user(request, "They can now log in with their password alone.")

    @admin.action(description="Unlink their OpenID account", permissions=["reset"])
    def unlink_provider(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for link in SocialAccount.objects.filter(user__in=users):
            audit_log.record(actor=request.user, action="unlinked OpenID from", subject=link.user)
            link.delete()
        self.message_user(request, "Their next OpenID login is matched by e-mail address again.")

    @display(description="Second factor", boolean=True)
    def second_factor(self, user: Any) -> bool:
        return getattr(user, "has_second_factor", False)

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[str]:
        """Only a superuser grants rights, and nobody locks themselves out."""
        grants = request.user.is_superuser and obj != request.user
        return [*self.readonly_fields, *([] if grants else _RIGHTS)]

    def has_change_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        """Setting someone's password or e-mail address would be a way to their rights."""
        allowed = request.user.is_superuser or obj is None or obj == request.user
        if obj and not (allowed or obj.is_staff or obj.is_superuser):
            in_a_team = obj.memberships.exists()
            allowed = not in_a_team or rights.cover_key(request.user, ApiKey.Kind.ADVERTISER)
        return allowed and super().has_change_permission(request, obj)

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        if request.path.endswith("/password/"):
            audit_log.record(actor=request.user, action="set the password of", subject=obj)
        return super().log_change(request, obj, message)

    @display(description="Role")
    def works_as(self, user: User) -> str | None:
        if user.is_staff:
            return "Operator" if user.is_superuser else "Staff"
        roles = [f"{m.get_role_display()} at {m.advertiser}" for m in user.memberships.all()]
        return Truncator(", ".join(roles)).chars(100) or None


@admin.register(Group)
class GroupAdmin(auth.GroupAdmin, _Grants):  # type: ignore[misc]
    """Only a superuser writes groups: whoever could would be granting rights, their own too."""

    empty_text = "A group gives several staff the same rights, such as only reviewing ads."

    def has_add_permission(self, request: HttpRequest, obj: Group | None = None) -> bool:
        return request.user.is_superuser

    has_change_permission = has_delete_permission = has_add_permission


@admin.register(AccessAttempt)
class FailedLoginAdmin(AuditedAdmin):
    """Deleting one lets a user who is locked out try again."""

    list_display = ["username", "ip_address", "failures_since_start", "attempt_time"]
    never = ["add", "change"]
    fields = readonly_fields = list_display
    search_fields = ["username"]
    ordering = ["-attempt_time"]
    empty_text = "Failed logins are listed here. Delete one to end a lock-out early."
