import re
import signal
import subprocess

from tests.serving import log_in
from tests.waiting import eventually


def start_demo(home):
    """The process, and its welcome up to the last login."""
    process = home.start("demo", "--port", "0", stdout=subprocess.PIPE)
    welcome = ""
    while "Customer" not in welcome:
        welcome += (line := process.stdout.readline())
        assert line, "The demo ended."
    return process, welcome


def test_the_demo_has_a_past_working_logins_and_no_way_to_a_real_gateway(migrated_home, sms_centre):
    home = migrated_home
    home.env |= sms_centre.env
    demo, welcome = start_demo(home)

    logins = re.findall(r"(http://\S+/) +(\S+@\S+) +(\S+)", welcome)
    operator, *_ = [log_in(*login) for login in logins]
    assert len(logins) == 3
    assert "Coffee" in operator.get(f"{logins[0][0]}reports/campaigns/", timeout=60).text
    for table in ("allocation_redemption", "allocation_complaint"):
        assert home.sql(f"SELECT FROM {table} LIMIT 1")

    phone = re.search(r"\+\d+", welcome)[0]
    home.sql(
        "UPDATE messaging_message SET status = 'queued', not_after = '2999-1-1' WHERE phone = %s",
        phone,
    )
    eventually(lambda: not home.sql("SELECT FROM messaging_message WHERE status = 'queued'"))
    assert sms_centre.taken == []
    home.run("audit")

    demo.send_signal(signal.SIGINT)
    assert demo.wait() == 0
    _, second_welcome = start_demo(home)
    assert all(password in second_welcome for _, _, password in logins)
