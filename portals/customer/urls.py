from django.urls import path

from portals.customer import choices, complaints, login, mutes, offers, privacy, rewards

app_name = "account"
urlpatterns = [
    path("login/", login.ask_for_code, name="login"),
    path("join/", login.join, name="join"),
    path("login/code/", login.enter_code, name="code"),
    path("login/code/again/", login.send_again, name="send-again"),
    path("logout/", login.log_out, name="logout"),
    path("language/", login.choose_language, name="language"),
    path("terms/", privacy.show_terms, name="terms"),
    path("terms/<int:version>/", privacy.show_terms, name="terms-version"),
    path("terms/accept/", privacy.accept_terms, name="accept-terms"),
    path("", offers.home, name="home"),
    path("offers/", offers.index, name="offers"),
    path("offers/<int:ad>/complain/", complaints.file, name="complain"),
    path("complaints/", complaints.index, name="complaints"),
    path("complaints/<int:complaint>/receipt/", complaints.receipt, name="receipt"),
    path("mutes/", mutes.index, name="mutes"),
    path("mutes/add/", mutes.mute, name="mute"),
    path("mutes/remove/", mutes.unmute, name="unmute"),
    path("points/", rewards.points_earned, name="points"),
    path("statements/", rewards.statements, name="statements"),
    path("plan/", choices.plan, name="plan"),
    path("profile/", choices.profile, name="profile"),
    path("privacy/", privacy.index, name="privacy"),
    path("privacy/pause/", privacy.pause, name="pause"),
    path("privacy/resume/", privacy.resume, name="resume"),
    path("privacy/consent/", privacy.answer, name="consent"),
    path("privacy/leave/", privacy.leave, name="leave"),
    path("privacy/export/", privacy.download, name="export"),
    path("privacy/erase/", privacy.erase, name="erase"),
]
