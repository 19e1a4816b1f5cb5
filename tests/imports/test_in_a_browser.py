from django.urls import reverse
from playwright.sync_api import expect

from customers.models import Customer
from tests import factories

ROWS = 4000


def test_an_operator_imports_a_large_file_through_a_worker(
    page, live_server, admin_client, start_worker, settings, tmp_path
):
    factories.carrier()
    factories.plan(external_id="plus")
    file = tmp_path / "customers.csv"
    rows = (f"Customer {n};(212) 555-{n:04};Plus;Y" for n in range(ROWS))
    file.write_text("\r\n".join(["Customer ID;Phone;Plan;Consent", *rows]), encoding="utf-16")

    session = admin_client.cookies[settings.SESSION_COOKIE_NAME]
    page.context.add_cookies(
        [{"name": session.key, "value": session.value, "url": live_server.url}]
    )
    page.goto(reverse("admin:allocation_upload_changelist"))
    page.get_by_role("link", name="Import customers").click()
    page.locator("input[type=file]").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()

    start_worker()
    expect(page.get_by_text("4,000 to add")).to_be_visible(timeout=120_000)
    assert not Customer.objects.exists()
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("4,000 added")).to_be_visible(timeout=120_000)
    assert Customer.objects.filter(text_consent=True).count() == ROWS
