"""Logins and their permissions, in the admin's look and with the audit trail."""

from typing import Any

from axes.models import AccessAttempt
from django.contrib import admin
from django.contrib.auth import admin as auth
from django.contrib.auth.models import Group, User
from django.db.models import Model
from django.http import HttpRequest
from unfold.decorators import display
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from common import audit_log
from common.admin_base import AuditedAdmin

_RIGHTS = ("is_active", "is_staff", "is_superuser", "groups")

admin.site.unregister([User, Group])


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
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm
    list_display = ["username", "works_as", "is_active", "last_login"]
    list_select_related = ["member__advertiser"]
    readonly_fields = ("last_login", "date_joined")
    filter_horizontal = []
    autocomplete_fields = ["groups"]
    fieldsets = [
        (None, {"fields": ["username", "password", "email", "first_name", "last_name"]}),
        ("Rights", {"fields": _RIGHTS}),
        ("History", {"fields": readonly_fields}),
    ]

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[str]:
        """Only a superuser grants rights, and nobody locks themselves out."""
        grants = request.user.is_superuser and obj != request.user
        return [*self.readonly_fields, *([] if grants else _RIGHTS)]

    def has_change_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        """Setting a colleague's password would be a way to their rights."""
        colleague = obj is not None and obj.is_staff and obj != request.user
        allowed = request.user.is_superuser or not colleague
        return allowed and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        """The trail names users, so one who leaves is made inactive."""
        return False

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        if request.path.endswith("/password/"):
            audit_log.record(actor=request.user, action="set the password of", subject=obj)
        return super().log_change(request, obj, message)

    @display(description="Role")
    def works_as(self, user: User) -> str | None:
        if user.is_staff:
            return "Operator" if user.is_superuser else "Staff"
        member = getattr(user, "member", None)
        return member and f"{member.get_role_display()} at {member.advertiser}"


@admin.register(Group)
class GroupAdmin(auth.GroupAdmin, _Grants):  # type: ignore[misc]
    empty_text = "A group gives several staff the same rights, such as only reviewing ads."


@admin.register(AccessAttempt)
class FailedLoginAdmin(AuditedAdmin):
    """Deleting one lets a user who is locked out try again."""

    list_display = ["username", "ip_address", "failures_since_start", "attempt_time"]
    fields = readonly_fields = list_display
    search_fields = ["username"]
    ordering = ["-attempt_time"]
    empty_text = "Failed logins are listed here. Delete one to end a lock-out early."

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False
