import json
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advertisers.opening_hours import as_text, parse, read
from tabular.problems import CellError

CASES = json.loads((Path(__file__).parents[1] / "cases" / "opening-hours.json").read_text())
OFFICE = "Mon-Fri 09:00-17:00"
SHOP = f"{OFFICE}; Sat 10:00-14:00"


def open_minutes(windows):
    return {
        (day * 1440 + minute) % (7 * 1440)
        for days, start, end in windows
        for day in range(7)
        if days >> day & 1
        for minute in range(start, end if end > start else end + 1440)
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["text"])
def test_each_case_means_what_it_should_or_is_doubted(case):
    reading = read(case["text"])
    assert bool(reading.warning) == (case["means"] is None)
    if case["means"]:
        assert open_minutes(reading) == open_minutes(parse(case["means"]))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("", ""),
        *((text, "") for text in ("24/7", "24 hrs", "Open 24 hours, 7 days a week", "24h/24")),
        ("08:00-22:00", "Daily 08:00-22:00"),
        ("Mo-Fr 9:00-18:00; Sa 10:00-14:00; Su off", "Mon-Fri 09:00-18:00; Sat 10:00-14:00"),
        ("Monday to Friday: 9am – 5:30 p.m., Sat noon-4pm", "Mon-Fri 09:00-17:30; Sat 12:00-16:00"),
        ("daily 7am-midnight; sun closed", "Mon-Sat 07:00-24:00"),
        ("Fri-Sat 18:00-02:00", "Fri-Sat 18:00-02:00"),
        ("weekends open 24 hours", "Sat-Sun 00:00-24:00"),
        # Times
        *(
            (f"M-F {times}", OFFICE)
            for times in (
                *("0900-1700", "9.00-17.00", "09:00:00-17:00:00", "9a-5p", "9-5pm", "9am-5"),
                *("9h à 17h", "9 - 17 Uhr", "9:00\u202fAM\u2009—\u20095:00\u202fPM", "9:0-17:0"),
                *("opens 9am, closes 5pm", "9am~5pm EST", "09:00-05:00 PM", "９：００－１７：００"),
            )
        ),
        *(
            (f"Sat 7:30am-{end}", "Sat 07:30-24:00")
            for end in ("12M", "12 MN", "12MID", "Mid.", "12:00:AM", "12;00am", "12 00 AM")
        ),
        ("18:00～翌3:00", "Daily 18:00-03:00"),
        # Long days and short ones that are no slips
        ("Mon-Sat 8am-midnight, Sun 11am-5pm", "Mon-Sat 08:00-24:00; Sun 11:00-17:00"),
        ("Mo-Sa 08:00-21:00; Su 09:00-12:00", "Mon-Sat 08:00-21:00; Sun 09:00-12:00"),
        (
            "Open Tuesday at 6am through Friday at 8pm, Sat 9am-5pm",
            "Tue 06:00-24:00; Wed-Thu 00:00-24:00; Fri 00:00-20:00; Sat 09:00-17:00",
        ),
        ("Mon 12:00 AM - Wed 8:00 PM", "Mon-Tue 00:00-24:00; Wed 00:00-20:00"),
        ("1-9pm", "Daily 13:00-21:00"),
        ("Sun 00:00:00-23:59:59", "Sun 00:00-24:00"),
        ("Sat 5am-5am, Sun 5am-5am", "Mon 00:00-05:00; Sat 05:00-24:00; Sun 00:00-24:00"),
        # Days, before their hours or after
        ("Su-Th 11a-10p, F & Sa 12n-2a", "Sun-Thu 11:00-22:00; Fri-Sat 12:00-02:00"),
        ("Mon-Wed-Fri 9am-5pm", "Mon,Wed,Fri 09:00-17:00"),
        ("Mon-Wed-Fri 9am-5pm, Tue-Thu 1pm-5pm", "Mon,Wed,Fri 09:00-17:00; Tue,Thu 13:00-17:00"),
        ("9am-5pm, Sat, Sun closed", OFFICE),
        ("09:00-17:00 Sat,Sun 10:00-14:00", f"{OFFICE}; Sat-Sun 10:00-14:00"),
        ("Closed weekends. Open 9am-5pm", OFFICE),
        ("Mon-Fri Sat Sun 9am-5pm 10am-2pm Closed", SHOP),
        ("M-T 9am-5pm F 9am-5pm S 10am-2pm Su closed", SHOP),
        ("M: 9a-5p T: 9a-5p W: 9a-5p T: 9a-5p F: 9a-5p S: 10a-2p S: Closed", SHOP),
        ("Daily 11am-9pm, Brunch Sun 9am-2pm", "Mon-Sat 11:00-21:00; Sun 09:00-21:00"),
        ("9am-5pm Mon-Fri, 10am-2pm Sat, Closed Sun", SHOP),
        ("Mon-Fri 9am-5pm, 10am-2pm Sat", SHOP),
        ("Weekdays: 9am-5pm (Mon-Fri), Weekends: 10am-2pm (Sat)", SHOP),
        ("Weekdays: Mon. - Fri. 9am-5pm, Weekends: Sat. 10am-2pm", SHOP),
        ("Weekdays: 9am-5pm (Fri 9am-3pm)", "Mon-Thu 09:00-17:00; Fri 09:00-15:00"),
        ("Mon-Fri 09:00-17:00, closed Sun, Sat 10:00-14:00", SHOP),
        ("Closed Sun; Mon-Sat 09:00-18:00", "Mon-Sat 09:00-18:00"),
        ("9am-9pm, Sun 12pm-5pm", "Mon-Sat 09:00-21:00; Sun 12:00-17:00"),
        ("9am-9pm Sat & Sun 10am-6pm", "Mon-Fri 09:00-21:00; Sat-Sun 10:00-18:00"),
        ("Sun Closed - Closed Mon 9am-5pm, Tue - , Wed: N/A", "Mon 09:00-17:00"),
        ("Open now - Closes at 5pm MWF 9am-5pm", "Mon,Wed,Fri 09:00-17:00"),
        ("any 9am-5pm", "Daily 09:00-17:00"),
        ("Sat 8am-9am; all, 10am-5pm", "Daily 10:00-17:00; Sat 08:00-09:00"),
        ("10am-9pm daily except Sunday", "Mon-Sat 10:00-21:00"),
        ("Daily 9am-9pm except Sun 10am-6pm", "Mon-Sat 09:00-21:00; Sun 10:00-18:00"),
        (" ".join(f"{d} 1/{n} 9am-5pm" for n, d in enumerate(["M", "Tu", "W", "Th", "F"])), OFFICE),
        # Other languages
        ("L-V de 9 a 17, sábados de 10 a 14 h, domingos cerrado", SHOP),
        ("Du lundi au vendredi de 9h à 17h, le samedi 10h-14h, fermé le dimanche", SHOP),
        ("Mo.-Fr. 9.00 bis 17.00 Uhr, Sa. 10-14 Uhr, So. geschlossen", SHOP),
        ("Lun-Ven dalle 9,00 alle 17,00 / Sab 10-14", SHOP),
        ("Segunda a sexta-feira, das 9h às 17h; sábado 10h-14h", SHOP),
        ("2ª a 6ª 09:00-17:00; Sáb 10:00-14:00", SHOP),
        ("Mo-Fr 09:00-17:00; Sa 10:00-14:00; So off", SHOP),
        ("ma t/m vr 09.00-17.00 uur, za 10-14", SHOP),
        ("Пн-Пт с 9:00 до 17:00, Сб 10-14, Вс выходной", SHOP),
        ("Di-Do 8-12 und 14-18", "Tue-Thu 08:00-12:00; Tue-Thu 14:00-18:00"),
        ("月-金 9時～17時 土 10:00～14:00", SHOP),
        # What scrapers leave
        ("Monday Friday 9:00 am 5:00 pm, Saturday 10am-2pm", SHOP),
        ("MondayFriday: 9am5pm Saturday: 10am2pm", SHOP),
        ("Mon ? Fri 9am ? 5pm Sat 10.00 / 14.00 Sun: -", SHOP),
        ("Mon Fri 9am midnight Sat noon 4pm", "Mon-Fri 09:00-24:00; Sat 12:00-16:00"),
        *((f"Mon{dash}Fri 9am-5pm", OFFICE) for dash in ("?", "_", " > ", " - - ")),
        ("<b>Mon-Fri</b> 9am&ndash;5pm<br/>Sat&nbsp;10am-2pm | Sun: Closed", SHOP),
        ("['Mon-Fri: 9:00 AM \\u2013 5:00 PM', 'Sat: 10:00 AM â€“ 2:00 PM']", SHOP),
        ("{'Mon-Fri': ['09:00', '17:00'], 'Sat': '10-14', 'Sun': None}", SHOP),
        ('[{"day": "Friday", "is24Hours": true}]', "Fri 00:00-24:00"),
        ("Weekdays all day 9am-5pm", OFFICE),
        # OpenStreetMap
        ("Mo-Su 09:00-21:00; Su 12:00-17:00", "Mon-Sat 09:00-21:00; Sun 12:00-17:00"),
        ("Mo-Fr 08:00-12:00, We 14:00-18:00", "Mon-Fri 08:00-12:00; Wed 14:00-18:00"),
        ("Th 18:00-02:00; Fr 18:00-28:00; Sa off", "Thu 18:00-02:00; Fri 18:00-04:00"),
        ("Mo 09:00-17:00; Mo 12:00-13:00 off", "Mon 09:00-12:00; Mon 13:00-17:00"),
        ("Mo, We 09:00-17:00", "Mon,Wed 09:00-17:00"),
        ("24/7; Su off", "Mon-Sat 00:00-24:00"),
    ],
)
def test_hours_are_read_as_people_write_them_and_read_back(written, meant):
    assert (as_text(parse(written)), read(written).warning) == (meant, "")
    assert parse(meant) == parse(written)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Monday: 7am - 8pm", "Mon 07:00-20:00"),
        ("Mon- 9am-5pm, Sat 10am-2pm, Sun closed", "Mon 09:00-17:00; Sat 10:00-14:00"),
        ("mon, wed 09:00-12:00, 14:00-18:00", "Mon,Wed 09:00-12:00; Mon,Wed 14:00-18:00"),
        ("Thu 8am-2am, Fri 8am-4am", "Thu 08:00-02:00; Fri 08:00-04:00"),
        ("Mon 9am-5pm - Thu 9am-5pm", "Mon,Thu 09:00-17:00"),
        ("Monday: 11:30 AM – 2:00 PM, 6:00 – 10:00 PM", "Mon 11:30-14:00; Mon 18:00-22:00"),
        ("Lunch: Mon 11am-2pm Dinner: Mon 6-10pm", "Mon 11:00-14:00; Mon 18:00-22:00"),
        ("Sunday: ClosedMonday: 9:00AM-5:00PMTuesday: 9:00AM-5:00PM", "Mon-Tue 09:00-17:00"),
        ("Lun. 9h-12h 14h-18h Mar. fermé", "Mon 09:00-12:00; Mon 14:00-18:00"),
        ('[{"day": "Mon", "hours": "9-17"}, {"day": "Sun", "hours": []}]', "Mon 09:00-17:00"),
        ('["Mo 09:00-12:00", "Mo 14:00-18:00"]', "Mon 09:00-12:00; Mon 14:00-18:00"),
        (
            '[{"@type": "OpeningHoursSpecification", "opens": "09:00", "closes": "17:00", '
            '"dayOfWeek": ["https://schema.org/Monday", "Friday"]}]',
            "Mon,Fri 09:00-17:00",
        ),
        (
            '{"monday": {"openIntervals": [{"start": "09:00", "end": "17:00"}]}, '
            '"sunday": {"isClosed": true, "start": "09:00", "end": "17:00"}}',
            "Mon 09:00-17:00",
        ),
        ('{"open_now": true, "weekday_text": ["Monday: 9:00 AM – 5:00 PM"]}', "Mon 09:00-17:00"),
    ],
)
def test_a_list_that_may_be_cut_short_is_read_with_only_that_warning(written, meant):
    assert as_text(parse(written)) == meant
    assert re.search(rf"is read as {meant}\. It says nothing of [\w,-]+\.$", read(written).warning)
    assert parse(meant) == parse(written)


@pytest.mark.parametrize(
    ("written", "left_out"),
    [
        ("Mon-Fri 09:00-17:00 except holidays", "holidays"),
        ("Mon-Fri 9am-5pm, Easter Monday 10am-2pm, Dec 24 9am-1pm, 12/25 closed", "holidays"),
        ("Mo-Fr 09:00-17:00; PH Mo off; Dec 25 off; 2027 Jan 01-2027 Dec 31 off", "holidays"),
        ("Mon-Thu 9am-5pm Closed Holidays Fri 9am-5pm", "holidays"),
        ("Mon-Fri 9am-5pm; June 2nd: 9am-1pm; Labor Day Monday 10am-2pm", "holidays"),
        ("Mon-Fri 9am-5pm. Closed on December 24th and 25th, July 3/4th", "holidays"),
        ("Closed Easter Mon-Fri 9am-5pm", "holidays"),
        ("Mon-Fri 9am-5pm Drive Thru Mon-Sat 8am-6pm ATM 24 Hours", "atm"),
        ("Mon-Fri 9am-5pm, 24 hour ATM", "atm"),
        ("Lobby: Mon-Fri 9am-5pm Drive-Thru: Mon-Sat 8am-6pm", "drive thru"),
        ("Pharmacy Hours Daily 10am-4pm Store Hours Mon-Fri 9am-5pm", "pharmacy"),
        ("Mon-Thu 9am-5pm (Pharmacy: 10am-4pm), Fri 9am-5pm", "pharmacy"),
        ("Mon-Fri 9am-5pm, Sat by appointment", "appointment"),
    ],
)
def test_what_a_week_cannot_hold_is_left_out_with_a_note(written, left_out):
    reading = read(written)
    assert (as_text(reading), reading.warning) == (OFFICE, "")
    assert left_out in reading.notes[0]


@pytest.mark.parametrize(
    ("written", "meant", "doubt"),
    [
        ("Mon-Sat 10am-9pm, Sun 12am-6pm", "Mon-Sat 10:00-21:00; Sun 00:00-18:00", "for noon"),
        ("Mon-Fri 9am-5pm, Sat 9am-12am", f"{OFFICE}; Sat 09:00-24:00", "far later"),
        ("Sun-Thu 6am-11pm, Fri 6am-12pm", "Sun-Thu 06:00-23:00; Fri 06:00-12:00", "far earlier"),
        ("Daily 07:00-10:00", "Daily 07:00-10:00", "never open in the afternoon"),
        ("Mon 2pm-2:15pm", "Mon 14:00-14:15", "very short"),
        ("Mon-Fri 9am-5pm, Sat 9pm-1am", f"{OFFICE}; Sat 21:00-01:00", "opens later"),
        ("Mon-Fri 9am-5pm Florist: Sat 10am-2pm", OFFICE, 'follows "florist"'),
        ("Daily except Sat, Sun 9am-5pm", OFFICE, "excepted"),
        ("Mon; Tue 9am-5pm", "Mon-Tue 09:00-17:00", "share their hours"),
        ("Mon 9pm-5pm", "Mon 21:00-17:00", "lasts 20 hours"),
        ("Mon-Sat 10am-8pm, Sun 12pm-5am", "Mon-Sat 10:00-20:00; Sun 12:00-05:00", "lasts 17"),
        ("Mon-Fri 08:30-03:00", "Mon-Fri 08:30-03:00", "lasts 18 hours"),
        ("Fri 06:00-23:00; Sat 00:00-00:00", "Fri 06:00-23:00; Sat 00:00-24:00", "or all day"),
        ("Mon Fri 09:00-17:00", "Mon,Fri 09:00-17:00", "may mean a range"),
        ("Lun/Ven 9:00-17:00", "Mon,Fri 09:00-17:00", "may mean a range"),
        ("Mon 9am-5pm" + ", Tue 9am-5pm" * 6, "Mon-Tue 09:00-17:00", "again and again"),
        ("Mon-Fri 9am-5pm Drive thru Sat 9am-1pm", OFFICE, 'follows "drive thru"'),
        ("Sábados de 8am a 12m", "Sat 08:00-24:00", "noon or midnight"),
        ("Mo-Su 00:00-00:00", "", "closed or all day"),
        ("Mon-Sat 11am-close", "Mon-Sat 11:00-24:00", "no closing time"),
        ("Mon-Fri 9am-5pm Sat Sun", OFFICE, "no hours for Sat-Sun"),
        ("Mon-Fri: 9am-5pm, Saterday: 10am-2pm", OFFICE, '"saterday" is not understood'),
        ("Mon-Fri 8am-6pm Mon-Fri 9am-5pm", OFFICE, "twice"),
        ("Mon-Fri 9am-5pm (closed 12pm-1pm)", OFFICE, "break"),
        ("Summer: Mon-Fri 9am-5pm Winter: Sat 10am-2pm", OFFICE, "season"),
        ("Mar-Oct: Mo-Fr 09:00-17:00; Nov-Feb: Sa 10:00-14:00", OFFICE, "commonest week"),
        ("Mo-Fr 07:00-08:00; Mo-Fr 09:00-17:00", OFFICE, "OpenStreetMap"),
        ('Mo-Fr 09:00-17:00; Sa "by appointment"', OFFICE, "comment"),
        ("Mon-Sat 9am-5pm, closed Sat afternoon", OFFICE, '"afternoon" is not understood'),
        ("Su - Mo 9-17 Tu 9-17 We 9-17 Th 9-17 Fr 9-17", "Sun-Fri 09:00-17:00", "next day's"),
        ("9am-9pm Sat Sun 10am-6pm", "Sat 09:00-21:00; Sun 10:00-18:00", "which hours"),
        ("ma-do 9-18", "Tue-Sun 09:00-18:00", "another language"),
        # Days that fit the hours on either side of them
        ("9am-5pm Mon-Fri, Sat 10am-2pm", SHOP, "could mean those after them"),
        ("9-17 Mon-Fri 10-14 Sat/Sun 11-15", f"{SHOP}; Sun 11:00-15:00", "those after them"),
        ("Sun closed; 09:00-17:00", "Mon-Sat 09:00-17:00", "all but the closed days"),
        # A word or a span that would change nothing
        ("Mon-Fri 9am-5pm, 9am-5pm, Sun closed", OFFICE, "same hours twice"),
        ("Mon-Fri: Open, Sat: 10am-2pm", "Mon-Sat 10:00-14:00", '"open" is not understood'),
        ("Mon-Fri 9am-5pm, Sat 10am-2pm (drive-up only)", SHOP, 'which hours "drive up"'),
        ("Mon-Fri: 9am-5pm; Deli: 10am-4pm; Sat: 10am-2pm", OFFICE, 'follows "deli"'),
        ("ATM 24 hours", "", "taken for the store's"),
        ("Tue-Fri 9am-5m, Sat 10am-2pm", "Mon,Sat 10:00-14:00; Tue-Fri 09:00-17:00", "for Monday"),
        # Noon for midnight, and midnight for noon
        (
            "Sun-Thu 9am-11pm, Fri 9am-12pm, Sat 8am-12pm",
            "Sun-Thu 09:00-23:00; Fri 09:00-12:00; Sat 08:00-12:00",
            "far earlier",
        ),
        ("Su-Th 9am-10pm, F-Sa 9am-1pm", "Sun-Thu 09:00-22:00; Fri-Sat 09:00-13:00", "far earlier"),
        ("Mo-Fr 11:00-22:00; Sa 11:00-12:00", "Mon-Fri 11:00-22:00; Sat 11:00-12:00", "earlier"),
        ("Mon-Fri 9am-5pm, Sat 12am-12pm", f"{OFFICE}; Sat 00:00-12:00", "for noon"),
    ],
)
def test_unlikely_hours_are_read_with_a_warning(written, meant, doubt):
    assert as_text(parse(written)) == meant
    assert doubt in read(written).warning


@pytest.mark.parametrize(
    ("written", "guessed"),
    [
        *((text, "Daily 09:00-17:00") for text in ("9-5", "9:00-5:00", "09:00-5:00")),
        *((text, "Daily 07:00-22:00") for text in ("7-10", "7-10pm", "7am-10")),
        ("Mon 8-12, 1-5", "Mon 08:00-12:00; Mon 13:00-17:00"),
        ("Mon-Sat 10-21, Sun 1-6", "Mon-Sat 10:00-21:00; Sun 13:00-18:00"),
        ("M-S 9am-5pm", "Mon-Sat 09:00-17:00"),
        (f"{OFFICE}; Sun 00:00-00:00", OFFICE),
        ("S-Th 9am-5pm", "Sun-Thu 09:00-17:00"),
    ],
)
def test_a_file_may_guess_with_a_warning_but_one_who_types_is_asked(written, guessed):
    assert f"is read as {guessed}. It has" in read(written).warning
    with pytest.raises(CellError, match=f"could be .* If you mean {guessed}, write that"):
        parse(written)


@pytest.mark.parametrize(
    "written",
    [
        *("09:00-05:00pm x", "closed", "ask us", "Mon-Fri", "09:00-09:00", "25:00-26:00"),
        *("Open until 9pm", "Mo \ud800", "sunrise-sunset", "Mo-Su off", "[]"),
        *("Jumatatu 09:00-17:00", '"by appointment"', "[" * 3000, "Mon 9am-5pm " * 400),
    ],
    ids=lambda written: written[:30],
)
def test_unclear_hours_are_refused(written):
    with pytest.raises(CellError):
        read(written)


def test_a_stray_time_is_left_out_of_a_file_and_refused_when_typed():
    text = "Mon-Fri 9am-5pm, Sat 9am"
    assert f'is read as {OFFICE}. It has "9am"' in read(text).warning
    with pytest.raises(CellError, match="no part of a span"):
        parse(text)


def test_one_value_does_not_change_how_the_next_is_read():
    read("Mon-Fri 9am-5pm; ask us")
    reading = read("Fri & Sat 9am-5pm")
    assert (as_text(reading), reading.warning) == ("Fri-Sat 09:00-17:00", "")


def test_own_rules_add_up_where_openstreetmaps_replace_the_day():
    own = "Mon-Tue 08:30-12:30; Mon-Tue 14:30-18:30; Tue 09:00-12:00"
    assert as_text(parse(own)) == "Mon 08:30-12:30; Mon-Tue 14:30-18:30; Tue 09:00-12:00"
    mapped = "Mo-Tu 08:30-12:30,14:30-18:30; Tu 09:00-12:00"
    assert as_text(parse(mapped)) == "Mon 08:30-12:30; Mon 14:30-18:30; Tue 09:00-12:00"


_WINDOW = st.tuples(st.integers(1, 127), st.integers(0, 1439), st.integers(1, 1440))


@given(st.lists(_WINDOW.filter(lambda window: window[1] != window[2]), min_size=1, max_size=6))
def test_an_export_reads_back_window_for_window(windows):
    stored = parse(as_text(windows))
    assert parse(as_text(stored)) == stored
    assert not stored or stored[-1] == list(windows[-1])
    by_window = [open_minutes([window]) for window in windows]
    if stored and sum(map(len, by_window)) == len(open_minutes(windows)):  # none overlap
        assert stored == list(map(list, windows))


_WORDS = (
    "Mo Su Mon-Fri sun daily PH Dec 24 off closed except to - , ; : ( ) 24/7 9-5 5am-5am 7-10pm "
    '22:00-02:00 00:00-00:00 10:00-26:00 18:00+ pharmacy today lunes " [ { || [1]'
)
_PIECES = st.sampled_from(_WORDS.split())


@settings(max_examples=400)
@given(st.lists(_PIECES, max_size=9).map(" ".join) | st.text(max_size=20))
def test_any_text_is_refused_or_gives_hours_that_read_back(text):
    stored = []
    with suppress(CellError):
        stored = read(text).stored
    assert parse(as_text(stored)) == stored
