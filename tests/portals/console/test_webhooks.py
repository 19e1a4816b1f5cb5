from advertisers.webhooks import delivery
from tests import factories
from tests.advertisers.webhook_receiver import receiver  # noqa: F401
from tests.portals import browsing
from tests.portals.browsing import accessible, click


def test_a_manager_adds_a_webhook_tests_it_and_reads_the_log(page, carrier, receiver):  # noqa: F811
    page.goto("/console/webhooks/")
    browsing.log_in_as(page, factories.member(role="manager", password=browsing.PASSWORD))
    page.get_by_role("link", name="New webhook").click()
    page.get_by_label("URL").fill("https://192.168.0.9/hook")
    click(page, "Save")
    assert "private or loopback" in page.content()
    accessible(page)
    page.get_by_label("URL").fill(receiver.url)
    click(page, "Save")

    receiver.script.append((500, {}))
    for button in ("Send a test", "Send again"):
        click(page, button)
        page.get_by_text("is queued").wait_for()
        delivery.deliver_due()
        page.get_by_role("link", name="Refresh").click()
    log = page.get_by_role("listitem").last.inner_text()
    assert all(words in log for words in ("Delivered", "answered 500", "answered 204"))
    page.set_viewport_size(browsing.PHONE_SCREEN)
    page.get_by_text("Show the secret").click()
    page.get_by_text("What is posted").click()
    assert browsing.fits_the_screen(page)
    accessible(page)
