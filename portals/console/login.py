from django import forms
from django.contrib.auth import views
from django.contrib.auth.forms import AuthenticationForm

from advertisers.models import Member, Role


class _LoginForm(AuthenticationForm):
    username = forms.CharField(
        label="E-mail",
        max_length=150,
        widget=forms.TextInput(
            {"autofocus": True, "autocomplete": "username", "inputmode": "email"}
        ),
    )
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That e-mail address and password do not match.",
    }

    def clean_username(self) -> str:
        return self.cleaned_data["username"].lower()


class LoginView(views.LoginView):
    form_class = _LoginForm
    template_name = "console/accounts/login.html"

    def get_default_redirect_url(self) -> str:
        role = Member.objects.filter(user=self.request.user.pk).values_list("role", flat=True)
        if not role and self.request.user.is_staff:
            return "/admin/"
        return "/till/" if Role.CASHIER in role else "/console/"
