from datetime import timedelta

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import team
from advertisers.models import Role
from common import mail
from common.throttles import Throttle
from portals.access import OWNERS, READERS, MemberRequest, for_roles
from portals.forms import errors_shown_on, flash_result, posted

_INVITATIONS = Throttle("invitations", attempts=100, per=timedelta(days=1))


class _InviteForm(forms.Form):
    email = forms.EmailField(label="E-mail", max_length=team.LONGEST_EMAIL)
    role = forms.ChoiceField(
        widget=forms.RadioSelect,
        initial=Role.MANAGER,
        choices=[
            (Role.MANAGER, "Manager: runs campaigns, stores and keys"),
            (Role.VIEWER, "Viewer: reads everything, changes nothing"),
            (Role.CASHIER, "Cashier: uses the till only"),
        ],
    )


class _RoleForm(forms.Form):
    role = forms.ChoiceField(choices=Role.choices)
    shown_role = forms.CharField(required=False)


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    context = {
        "members": request.advertiser.members.select_related("user").order_by("pk"),
        "invitations": request.advertiser.invitations.order_by("pk"),
        "roles": Role.choices,
        "now": timezone.now(),
    }
    return render(request, "console/team/index.html", context)


@for_roles(OWNERS)
def invite(request: MemberRequest) -> HttpResponse:
    form, now = _InviteForm(posted(request)), timezone.now()
    if form.is_valid():
        with errors_shown_on(form):
            _INVITATIONS.take(request.advertiser.pk, at=now)
            token = team.invite(request.advertiser, **form.cleaned_data, actor=request.user, at=now)
            return _send_invitation(request, token, **form.cleaned_data)
    return render(request, "console/team/invite.html", {"form": form})


def _send_invitation(request: MemberRequest, token: str, *, email: str, role: str) -> HttpResponse:
    link = settings.PUBLIC_URL + reverse("console:join", args=[token])
    context = {"link": link, "email": email, "role": role, "days": team.INVITATION_LIFE.days}
    body = render_to_string("console/mail/invitation.txt", context, request)
    sent = mail.send(to=email, subject=f"Join {request.advertiser}'s team", body=body)
    context["sent"] = sent and not mail.goes_to_files()
    return render(request, "console/team/invited.html", context)


@for_roles(OWNERS)
@require_POST
def withdraw(request: MemberRequest, invitation: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.invitations, pk=invitation)
    with flash_result(request, f"The invitation to {found} is withdrawn."):
        team.withdraw(found, actor=request.user)
    return redirect("console:team")


@for_roles(OWNERS)
@require_POST
def set_role(request: MemberRequest, member: int) -> HttpResponse:
    found, form = get_object_or_404(request.advertiser.members, pk=member), _RoleForm(request.POST)
    if form.is_valid() and form.cleaned_data["shown_role"] not in ("", found.role):
        detail = f"Nothing was saved: the role of {found} has meanwhile changed to {found.role}."
        messages.error(request, detail)
    elif form.is_valid():
        role = form.cleaned_data["role"]
        with flash_result(request, f"{found} now has the role of {role}."):
            team.set_role(found, role, actor=request.user)
    return redirect("console:team")


@for_roles(OWNERS)
@require_POST
def remove(request: MemberRequest, member: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.members, pk=member)
    with flash_result(request, f"{found} is off the team. Revoke any API keys that they knew."):
        team.remove(found, actor=request.user)
    return redirect("console:team")
