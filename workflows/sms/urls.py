from django.urls import path

from messaging import views
from workflows.sms import twilio_hooks

urlpatterns = [
    path("p/<slug:token>", views.picture, name="picture"),
    path("hooks/twilio/reply/", twilio_hooks.reply, name="twilio-reply"),
    path("hooks/twilio/status/<int:message_id>/", twilio_hooks.status, name="twilio-status"),
]
