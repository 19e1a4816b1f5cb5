"""Links in the shapes that the map apps give them."""

import pytest

from common.errors import Refusal
from places import map_links

GOOGLE = "https://www.google.com/maps"
PLACE = "data=!3m1!4b1!4m6!3m5!1s0x89c25855c6480299:0x55194ec5a1ae072e!8m2!3d40.758!4d-73.9855"


@pytest.mark.parametrize(
    "link",
    [
        f"Times Square\n{GOOGLE}/place/Times+Square/@40.7512,-73.9901,15z/{PLACE}?entry=ttu",
        f"{GOOGLE}/place/B/@40.7,-73.9,15z/data=!4m14!1m7!8m2!3d40.1!4d-73.1!8m2!3d40.758!4d-73.9855",
        f"{GOOGLE}/dir/A/B/@40.7,-73.9,14z/data=!2m2!1d-73.1!2d40.1!1m5!2m2!1d-73.9855!2d40.758",
        f"{GOOGLE}/place/40%C2%B045'28.8%22N+73%C2%B059'07.8%22W/@40.7,-73.9,17z",
        f"{GOOGLE}/search/?api=1&query=40.758%2C-73.9855",
        f"{GOOGLE}/search/40.758,+-73.9855?entry=tts",
        "https://maps.google.co.uk/?q=loc:40.758,-73.9855(Cafe)&ll=40.7,-73.9",
        "https://consent.google.com/m?continue=https://google.com/maps?q%3D40.758%252C-73.9855&gl=DE",
        "https://maps.apple.com/?address=1%20Broadway&auid=12&ll=40.758,-73.9855&lsp=9902&q=Cafe",
        "Corner Cafe\nhttps://maps.apple.com/place?coordinate=40.758%2C-73.9855&name=Corner%20Cafe",
        "https://www.openstreetmap.org/?mlat=40.758&mlon=-73.9855#map=15/40.7/-73.9",
        "https://www.openstreetmap.org/export/embed.html?bbox=-74.0,40.7,-73.9,40.8&marker=40.758,-73.9855",
        "geo:40.758,-73.9855?z=19",
        "geo:0.0,0.0?q=40.758,-73.9855(Cafe)",
        " 40.758, −73.9855 ",
        "(40.758, -73.9855)",
        "40,758, -73,9855",
        "40°45'28.8\"N 73°59'07.8\"W",
    ],
)
def test_the_marked_place_is_read_and_not_the_middle_of_the_view(link):
    assert map_links.read(link) == (40.758, -73.9855, True)


@pytest.mark.parametrize(
    "link",
    [
        f"{GOOGLE}/@-33.8568,151.2153,17z",
        f"{GOOGLE}/embed?pb=!1m18!1m12!1m3!1d3313.2!2d151.2153!3d-33.8568!2m3!1f0",
        "https://maps.apple.com/frame?center=-33.8568%2C151.2153&span=0.01%2C0.02",
        "https://www.openstreetmap.org/way/4960757#map=19/-33.8568/151.2153&layers=N",
    ],
)
def test_a_link_with_no_marker_gives_the_middle_of_its_view(link):
    assert map_links.read(link) == (-33.8568, 151.2153, False)


def test_openstreetmaps_short_link_holds_its_position():
    position = map_links.read("https://osm.org/go/0EEQjE--?m=")
    assert position == (pytest.approx(51.511, abs=0.001), pytest.approx(0.055, abs=0.001), True)


@pytest.mark.parametrize(
    ("link", "code"),
    [
        ("https://maps.app.goo.gl/Xy12AbCd", "short_link"),
        ("https://maps.apple/p/abc.DEF", "short_link"),
        (f"{GOOGLE}?q=12,+5+Main+Street", "no_position"),
        ("https://www.openstreetmap.org/node/123", "no_position"),
        (f"{GOOGLE}/@140.758,-73.9855,17z", "no_position"),
        ("1" * 100_000, "no_position"),
    ],
    ids=lambda text: text[:40],
)
def test_a_link_with_no_position_is_refused(link, code):
    with pytest.raises(Refusal) as refused:
        map_links.read(link)
    assert refused.value.code == code
