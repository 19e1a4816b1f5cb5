from advertisers.webhooks import delivery, editing
from tests import factories
from tests.advertisers.webhook_receiver import receiver  # noqa: F401

ROUTE = "/api/v1/webhooks/"


def test_a_webhook_is_added_tested_retried_and_deleted(api, receiver):  # noqa: F811
    client = api("advertiser", factories.advertiser())
    made = client.post(ROUTE, {"url": receiver.url}, format="json").json()
    assert (made["active"], len(made["events"]), made["secret"][:6]) == (True, 5, "whsec_")
    url = f"{ROUTE}{made['id']}/"

    receiver.script.append((500, {}))
    queued = client.post(f"{url}test/").json()
    delivery.deliver_due()
    assert client.post(f"{url}deliveries/{queued['id']}/retry/").status_code == 202
    delivery.deliver_due()
    [logged] = client.get(f"{url}deliveries/").json()["results"]
    assert (logged["status"], logged["payload"]["type"]) == ("delivered", "webhook.test")
    assert [attempt["status"] for attempt in logged["attempts"]] == [500, 204]

    assert client.post(f"{url}rotate/").json()["secret"] != made["secret"]
    assert client.patch(url, {"active": False}, format="json").json()["active"] is False
    assert client.post(f"{url}test/").json()["code"] == "webhook_off"
    assert client.delete(url).status_code == 204
    assert client.get(ROUTE).json()["results"] == []


def test_bad_terms_and_too_many_webhooks_are_refused(api, receiver):  # noqa: F811
    client = api("advertiser", factories.advertiser())

    def add(**terms):
        return client.post(ROUTE, {"url": "https://shop.example/", **terms}, format="json")

    assert add(url="https://10.0.0.1/").json()["code"] == "bad_webhook_url"
    assert add(events=["ad.sent"]).status_code == add(events=[]).status_code == 400
    assert [add().status_code for _ in range(editing.MOST + 1)][-2:] == [201, 409]
