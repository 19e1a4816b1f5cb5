from collections import Counter
from dataclasses import asdict
from datetime import date, timedelta

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from allocation.numbers import ad_numbers, base32
from allocation.numbers.ad_numbers import Contents, Minter
from allocation.numbers.ff1 import FF1
from allocation.numbers.models import NumberKey
from allocation.redemptions import confirmations, decoding
from messaging import segments
from tests.purchases import redeem, refusal_code, send_ad

MINTER = Minter(bytes(range(32)))
DAY = date(2026, 3, 10)
SAME = {"customer_id": 7, "store_id": 3, "first_day": DAY, "last_day": DAY}


@st.composite
def contents(draw):
    first_day = draw(st.dates(date(1990, 1, 1), date(2200, 1, 1)))
    return Contents(
        customer_id=draw(st.integers(1, 134_000_000)),
        store_id=draw(st.integers(1, 262_000)),
        first_day=first_day,
        last_day=first_day + timedelta(days=draw(st.integers(0, 30))),
        serial=draw(st.integers(0, ad_numbers.SERIALS - 1)),
    )


numbers = contents().map(lambda ad: MINTER.mint(**asdict(ad)))

AES_128 = "2B7E151628AED2A6ABF7158809CF4F3C"
AES_256 = AES_128 + "EF4359D8D580AA4F7F036D6F04FC6A94"


@pytest.mark.parametrize(
    ("key", "radix", "tweak", "plain", "enciphered"),
    [
        (AES_128, 10, b"", "0123456789", "2433477484"),
        (AES_128, 10, b"9876543210", "0123456789", "6124200773"),
        (AES_128, 36, b"7777pqrs777", "0123456789abcdefghi", "a9tv40mll9kdu509eum"),
        (AES_256, 10, b"", "0123456789", "6657667009"),
        (AES_256, 36, b"7777pqrs777", "0123456789abcdefghi", "xs8a0azh2avyalyzuwd"),
    ],
)
def test_the_cipher_matches_nists_samples(key, radix, tweak, plain, enciphered):
    cipher = FF1(bytes.fromhex(key), radix=radix, digits=len(plain))

    assert cipher.encrypt(int(plain, radix), tweak) == int(enciphered, radix)
    assert cipher.decrypt(int(enciphered, radix), tweak) == int(plain, radix)


@given(contents())
def test_the_key_reads_back_all_that_a_number_was_made_from(ad):
    number = MINTER.mint(**asdict(ad))

    assert len(number) == 20
    assert segments.measure(number).units == 20
    assert MINTER.read(number, cycle=ad_numbers.cycle_of(ad.first_day)) == ad


@given(numbers, st.randoms(use_true_random=True))
def test_a_number_survives_being_typed(number, hand):
    look_alikes = {"0": "0Oo", "1": "1IiLl", "-": ["", " ", "–", "\u00a0", "."]}
    keys = [hand.choice(look_alikes.get(each, [each, each.lower()])) for each in number]

    assert base32.as_printed(f" {''.join(keys)}\n") == number


@given(numbers)
@settings(max_examples=20)
def test_any_slip_of_one_character_is_a_typo(number):
    text = base32.normalize(number)
    cuts = [(text[:at], text[at], text[at + 1 :]) for at in range(len(text))]
    keys = base32.ALPHABET + "UÉ"
    slips = {before + key + after for before, _, after in cuts for key in [*keys, ""]}
    slips |= {before + key + own + after for before, own, after in cuts for key in keys}
    slips |= {before + after[:1] + own + after[1:] for before, own, after in cuts}

    codes = {refusal_code(base32.read, slip) for slip in slips - {text}}

    assert codes == {"mistyped_ad_number"}


@given(st.text(base32.ALPHABET + " -oilUß٣😀\0", max_size=17))
def test_text_that_is_too_short_is_refused_with_a_code(text):
    assert refusal_code(base32.read, text) in ("mistyped_ad_number", "unknown_ad_number")


def test_one_customers_ads_for_one_store_and_day_all_differ_and_look_random():
    texts = [base32.normalize(MINTER.mint(**SAME, serial=serial)) for serial in range(6_400)]

    assert len(set(texts)) == len(texts)
    for column in zip(*texts, strict=True):
        counts = Counter(column)
        assert len(counts) == 32 and min(counts.values()) > 135 and max(counts.values()) < 265


def test_a_number_does_not_come_round_again_with_the_cycle_of_days():
    later = DAY + timedelta(days=1024)
    again = {**SAME, "first_day": later, "last_day": later}

    assert MINTER.mint(**SAME, serial=1) != MINTER.mint(**again, serial=1)


def test_another_key_reads_nothing_from_a_number():
    number = MINTER.mint(**SAME, serial=1)

    assert Minter(bytes(32)).read(number, cycle=ad_numbers.cycle_of(DAY)).customer_id != 7


def test_old_numbers_outlive_a_rotation(ad):
    mark = confirmations.mark_of(ad.customer_id)
    new_key = ad_numbers.rotate_key(actor="operator")
    newer = send_ad()

    old, new = decoding.decode(ad.number.lower()), decoding.decode(newer.number)

    assert (old.ad, old.key, new.key) == (ad, NumberKey.objects.earliest("pk"), new_key)
    assert old.contents == Contents(ad.customer_id, ad.store_id, DAY, date(2026, 3, 16), ad.pk)
    assert redeem(ad).points and confirmations.mark_of(ad.customer_id) == mark


def test_a_number_that_was_never_sent_is_unknown_even_if_made_with_the_key(ad):
    made_up = ad_numbers.current_minter().mint(**{**SAME, "store_id": ad.store_id}, serial=0)

    assert refusal_code(redeem, ad, ad_number=made_up) == "unknown_ad_number"
    assert refusal_code(decoding.decode, made_up) == "unknown_ad_number"


def test_a_first_key_that_was_rolled_back_is_not_used(db):
    with transaction.atomic():
        ad_numbers.current_minter()
        transaction.set_rollback(True)

    number = ad_numbers.current_minter().mint(**SAME, serial=1)

    assert number == Minter(bytes(NumberKey.objects.get().secret)).mint(**SAME, serial=1)


def test_only_the_marked_pair_is_common_to_a_customers_confirmations(db):
    mark = confirmations.mark_of(1)
    columns = zip(*(mark.new_number().split("-") for _ in range(20)), strict=True)

    fixed = {(at, pairs[0]) for at, pairs in enumerate(columns) if len(set(pairs)) == 1}

    assert fixed == {mark}
    assert len({confirmations.mark_of(customer) for customer in range(40)}) > 35
