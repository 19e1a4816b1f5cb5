"""Steps that the journeys in Chromium share."""

from pathlib import Path

import pytest

_AXE = Path(__file__).parents[1] / "node_modules" / "axe-core" / "axe.min.js"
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


def accessible(page):
    """Fails with what axe-core finds against WCAG 2.1 AA on the page as it stands."""
    if not _AXE.exists():
        pytest.skip("needs axe-core: npm ci --prefix tests")
    page.evaluate(_AXE.read_text())
    found = page.evaluate("axe.run({runOnly: ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa']})")
    faults = [
        f"{violation['id']}: {node['html'][:160]} {node['failureSummary']}"
        for violation in found["violations"]
        for node in violation["nodes"]
    ]
    assert not faults, f"{page.url}\n" + "\n".join(faults)


def clipped(page):
    """The words of each element that runs off the screen, or out of a box that hides the rest."""
    return page.evaluate(
        """() => [...document.querySelectorAll("body *")]
        .filter((each) => each.checkVisibility() && !each.closest(".unseen, .skip, .icon, select"))
        .filter((each) => {
            const { left, right } = each.getBoundingClientRect();
            const cut = each.clientWidth && each.scrollWidth > each.clientWidth + 1;
            return left < 0 || right > document.documentElement.clientWidth + 0.5 || cut;
        })
        .map((each) => `${each.tagName}: ${each.textContent.trim().slice(0, 40)}`)"""
    )
