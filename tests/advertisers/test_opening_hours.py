import pytest

from advertisers.opening_hours import as_text, parse
from tabular.problems import CellError


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("", ""),
        ("24/7", ""),
        ("08:00-22:00", "Daily 08:00-22:00"),
        ("Mo-Fr 9:00-18:00; Sa 10:00-14:00; Su off", "Mon-Fri 09:00-18:00; Sat 10:00-14:00"),
        ("Monday to Friday: 9am – 5:30 p.m., Sat noon-4pm", "Mon-Fri 09:00-17:30; Sat 12:00-16:00"),
        ("mon, wed 09:00-12:00, 14:00-18:00", "Mon,Wed 09:00-12:00; Mon,Wed 14:00-18:00"),
        ("daily 7am-midnight; sun closed", "Mon-Sat 07:00-24:00"),
        ("Fri-Sat 18:00-02:00", "Fri-Sat 18:00-02:00"),
        ("weekends open 24 hours", "Sat-Sun 00:00-24:00"),
    ],
)
def test_hours_are_read_as_people_write_them_and_read_back(written, meant):
    assert as_text(parse(written)) == meant
    assert parse(meant) == parse(written)


@pytest.mark.parametrize(
    "written",
    [
        *("9-5", "9:00-5:00", "09:00-05:00pm x", "1-9pm", "9am-5", "closed", "ask us", "Mon-Fri"),
        *("09:00-09:00", "25:00-26:00", "Mon 09:00-17:00 except holidays", "9am-5pm Mon-Fri"),
    ],
)
def test_unclear_hours_are_refused(written):
    with pytest.raises(CellError):
        parse(written)


def test_a_later_rule_replaces_the_hours_that_it_overlaps():
    windows = parse("Mo-Su 09:00-21:00; Su 12:00-17:00")

    assert windows == [[0b0111111, 9 * 60, 21 * 60], [0b1000000, 12 * 60, 17 * 60]]


@pytest.mark.parametrize(
    "text",
    ["Closed Sun; Mon-Sat 09:00-18:00", "Mon-Fri 09:00-18:00, closed Sun, Sat 10:00-14:00"],
)
def test_closed_before_its_days_is_refused_and_never_misread(text):
    with pytest.raises(CellError, match="Sun closed"):
        parse(text)
