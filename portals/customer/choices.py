"""What a customer chooses: their plan, and what their profile says."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy

from common.forms import StaleCheck, as_field_error
from customers import plans, profiles, segments
from customers.admin.forms import WordsField
from customers.models import Customer
from portals.customer.access import CustomerRequest, for_customers
from portals.customer.forms import PlanField
from portals.forms import errors_shown_on, posted
from workflows import profile_edits

_SUGGESTIONS = 50


class _PlanForm(StaleCheck, forms.Form):
    plan = PlanField()


class _ProfileForm(StaleCheck, forms.Form):
    """A text field suggests the values of the segments' rule that its `list` names."""

    age_band = forms.TypedChoiceField(
        label=gettext_lazy("Age"),
        choices=[
            ("", gettext_lazy("Rather not say")),
            (0, gettext_lazy("Under 18")),
            *Customer.AgeBand.choices[1:],
        ],
        coerce=int,
        empty_value=None,
        required=False,
        help_text=gettext_lazy("Offers with a minimum age go only to those who give theirs."),
    )
    gender = forms.CharField(
        label=gettext_lazy("Gender"),
        max_length=20,
        required=False,
        widget=forms.TextInput({"list": "genders"}),
    )
    interests = WordsField(
        label=gettext_lazy("Interests"),
        widget=forms.TextInput,
        help_text=gettext_lazy("With commas between."),
    )
    market_area = forms.CharField(
        label=gettext_lazy("Town or area"),
        max_length=100,
        required=False,
        widget=forms.TextInput({"list": "market_areas"}),
    )
    device = forms.CharField(
        label=gettext_lazy("Kind of phone"),
        max_length=50,
        required=False,
        widget=forms.TextInput({"list": "devices"}),
    )

    def clean_interests(self) -> list[str]:
        with as_field_error():
            return profiles.tidy_interests(self.cleaned_data["interests"])


@for_customers
def plan(request: CustomerRequest) -> HttpResponse:
    customer, now = request.customer, timezone.now()
    present = plans.plan_in(customer, timezone.localdate(now).replace(day=1))
    coming = plans.coming_change(customer, at=now)
    form = _PlanForm(posted(request), initial={"plan": coming.plan_id if coming else present.pk})
    if form.is_valid():
        plans.choose(customer, form.cleaned_data["plan"], at=now)
        messages.success(request, gettext("Your choice is saved."))
        return redirect("account:plan")
    context = {"form": form, "present": present, "coming": coming}
    return render(request, "account/plan.html", context)


@for_customers
def profile(request: CustomerRequest) -> HttpResponse:
    saved = {name: getattr(request.customer, name) for name in profiles.FIELDS}
    form = _ProfileForm(posted(request), initial=saved)
    if form.is_valid():
        with errors_shown_on(form):
            had_offers = request.customer.text_consent
            profile_edits.update(request.customer, **form.cleaned_data)
            messages.success(request, gettext("Your profile is saved."))
            if had_offers and not request.customer.text_consent:
                why = gettext("Offers are only for people aged %(age)s or over.")
                messages.warning(request, why % {"age": request.carrier.min_join_age})
            return redirect("account:profile")
    suggested = {name: values[:_SUGGESTIONS] for name, values in segments.values_in_rules().items()}
    return render(request, "account/profile.html", {"form": form, "suggested": suggested})
