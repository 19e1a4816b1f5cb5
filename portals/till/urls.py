from django.urls import include, path

from portals.till import counter, redemptions, stores

_store = [
    path("", counter.counter, name="counter"),
    path("confirm/", counter.confirm, name="confirm"),
    path("visits/", redemptions.history, name="history"),
    path("visits/<str:confirmation_number>/", redemptions.confirmation, name="confirmation"),
    path("visits/<str:confirmation_number>/undo/", redemptions.undo, name="undo"),
]

app_name = "till"
urlpatterns = [
    path("", stores.start, name="start"),
    path("stores/", stores.choose, name="stores"),
    path("<int:store>/", include(_store)),
]
