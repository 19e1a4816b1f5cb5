import phonenumbers
import pytest

from common.errors import Refusal
from common.phones import parse_phone


@pytest.mark.parametrize(
    ("text", "country", "number"),
    [
        ("+1 (212) 555-0101", "", "+12125550101"),
        ("212.555.0101", "US", "+12125550101"),
        ("12125550101", "", "+12125550101"),
        ("12,125,550,101", "US", "+12125550101"),
        ("1.2125550101E+10", "US", "+12125550101"),
        ("\u202a+1 212\u2011555\u20110101\u202c", "US", "+12125550101"),
        ("(555) 555-0101", "US", "+15555550101"),
        ("011 44 7700 900123", "US", "+447700900123"),
        ("447700900123", "US", "+447700900123"),
        ("31 6 12345678", "US", "+31612345678"),
        ("+52 1 55 1234 5678", "", "+525512345678"),
        ("+44 (0)7700 900123", "", "+447700900123"),
        ("+4407700900123", "", "+447700900123"),
        ("7700900123", "GB", "+447700900123"),
        ("0171 3920012", "DE", "+491713920012"),
        ("491713920012", "DE", "+491713920012"),
        ("1713920012", "DE", "+491713920012"),
        ("33612345678", "DE", "+33612345678"),  # a mobile abroad, sooner than a landline at home
        ("2079460123", "GB", "+442079460123"),  # a landline at home, sooner than an unused range
    ],
)
def test_usual_spellings_give_one_number(text, country, number):
    assert parse_phone(text, country) == number


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.21256E+10", "rounded by a spreadsheet"),
        ("555-0101", "too few or too many digits"),
        ("+999123456789", "unknown country code"),
        ("1-800-FLOWERS", "not a phone number"),
        ("6581234567", "lost its plus"),
        ("(312) 555-01011", "too many digits for US"),
        ("312-555-01011", "too many digits for US"),
        ("31255501011", "too many digits for US"),
        ("33652345678", "too many digits for US"),  # France, or North Carolina with a slip
        ("(492) 555-010", "too few"),
        ("", "not a phone number"),
        ("1" * 5000, "too long"),
    ],
)
def test_what_is_no_number_is_refused_with_its_cause(text, cause):
    with pytest.raises(Refusal, match=cause):
        parse_phone(text, "US")


def test_a_mobile_number_of_every_country_survives_each_form():
    for country in sorted(phonenumbers.SUPPORTED_REGIONS):
        example = phonenumbers.example_number_for_type(country, phonenumbers.PhoneNumberType.MOBILE)
        if example:
            number = phonenumbers.format_number(example, phonenumbers.PhoneNumberFormat.E164)
            national = phonenumbers.format_number(example, phonenumbers.PhoneNumberFormat.NATIONAL)
            assert {parse_phone(text, country) for text in (number, number[1:], national)} == {
                number
            }
