import itertools

import pytest
import regex
from hypothesis import given
from hypothesis import strategies as st

from messaging import segments
from messaging.segments import GSM_7, UCS_2

SINGLES = (
    "".join(chr(code) for code in range(32, 127) if chr(code) not in "^{}\\[]~|`")
    + "\n\r£¥èéùìòÇØøÅåΔΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà"
)
DOUBLES = "^{}\\[]~|€\f"
FAMILY, FLAG = "👨‍👩‍👧", "🇫🇷"

gsm_texts = st.text(SINGLES + DOUBLES, max_size=500) | st.text("a€", min_size=100, max_size=400)
wide_texts = st.lists(
    st.sampled_from(["a", "😀", FAMILY, FLAG, "e\u0301", "👍🏽", "中"]), min_size=30, max_size=120
).map("".join)


@pytest.mark.parametrize(
    ("text", "encoding", "count", "left"),
    [
        ("", GSM_7, 1, 160),
        ("a" * 160, GSM_7, 1, 0),
        ("a" * 161, GSM_7, 2, 145),
        ("a" * 306, GSM_7, 2, 0),
        ("a" * 307, GSM_7, 3, 152),
        ("€" * 80, GSM_7, 1, 0),
        ("a" * 159 + "€", GSM_7, 2, 145),
        ("a" * 152 + "€" + "a" * 152, GSM_7, 3, 152),
        (SINGLES, GSM_7, 1, 33),
        ("`", UCS_2, 1, 69),
        ("\x1b", UCS_2, 1, 69),
        ("á" * 70, UCS_2, 1, 0),
        ("á" * 71, UCS_2, 2, 63),
        ("😀" * 35, UCS_2, 1, 0),
        ("😀" * 67, UCS_2, 3, 65),
    ],
)
def test_segments_are_counted_as_carriers_bill_them(text, encoding, count, left):
    size = segments.measure(text)
    assert (size.encoding, size.segments, size.units_left) == (encoding, count, left)


def test_the_characters_that_cost_more_are_named_once_each():
    assert segments.measure(f"It’s €5 — it’s {FAMILY}").costly == ("’", "—", FAMILY)
    assert segments.measure("[€5] or €6").costly == ("[", "€", "]")


def test_the_letters_that_differ_from_ascii_have_their_own_codes():
    assert segments.encode("@$_§€", GSM_7) == b"\x00\x02\x11\x5f\x1b\x65"


@given(gsm_texts | wide_texts | st.text(max_size=200))
def test_every_part_fits_and_reads_alone_and_together_they_are_the_text(text):
    encoding, parts = segments.encoding_of(text), segments.split(text)
    encoded = [segments.encode(part, encoding) for part in parts]
    alone, in_a_part = {GSM_7: (160, 153), UCS_2: (140, 134)}[encoding]
    assert max(map(len, encoded)) <= (alone if len(parts) == 1 else in_a_part)
    assert "".join(segments.decode(data, encoding) for data in encoded) == text


@given(wide_texts)
def test_no_character_is_cut_and_no_part_could_have_held_another(text):
    parts = [regex.findall(r"\X", part) for part in segments.split(text + "á")]
    assert [each for part in parts for each in part] == regex.findall(r"\X", text + "á")
    for part, following in itertools.pairwise(parts):
        assert len("".join([*part, following[0]]).encode("utf-16-be")) > 134


def test_a_character_longer_than_a_segment_still_goes():
    text = "a" + "\u0301" * 100
    assert [len(part) for part in segments.split(text)] == [67, 34]
