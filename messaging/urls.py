from django.urls import path

from messaging import views, webhooks

urlpatterns = [
    path("p/<slug:token>", views.picture, name="picture"),
    path("hooks/twilio/reply/", webhooks.reply, name="twilio-reply"),
    path("hooks/twilio/status/<int:message_id>/", webhooks.status, name="twilio-status"),
]
