from django.contrib.auth.views import LogoutView
from django.urls import path

from portals.console import login

app_name = "console"
urlpatterns = [
    path("login/", login.LoginView.as_view(), name="login"),
    path("logout/", LogoutView.as_view(next_page="console:login"), name="logout"),
]
