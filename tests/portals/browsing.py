"""Steps that the journeys in Chromium share."""

PASSWORD = "tulip-harbour-9"
PHONE_SCREEN = {"width": 320, "height": 640}


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def log_in_as(page, member):
    """From the login page, for a member who was made with `PASSWORD`."""
    page.get_by_label("E-mail").fill(member.user.email)
    page.get_by_label("Password").fill(PASSWORD)
    click(page, "Log in")


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
