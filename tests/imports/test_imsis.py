import pytest

from customers import imsis
from customers.models import Customer
from messaging.digests import WrongKey
from tests.importing import counts, exported, faults, load
from tests.table_forms import workbook

pytestmark = pytest.mark.usefixtures("world")

HEADER = "customer_id,phone,plan_id,consent,imsi\n"
A, B, C = "001010123456789", "310260123456789", "310260123456780"
PHONES = {"ann": "+12125550151", "bob": "+12125550152", "cy": "+12125550153"}


def table(**cells):
    return HEADER + "".join(f"{id_},{PHONES[id_]},2,yes,{imsi}\n" for id_, imsi in cells.items())


def holders():
    return [getattr(imsis.holder(imsi), "external_id", None) for imsi in (A, B, C)]


def test_an_imsi_is_stored_and_a_blank_or_an_export_keeps_it():
    load("customers", table(ann=A, bob=f"imsi-{B}", cy=""))
    assert holders() == ["ann", "bob", None]
    assert counts(load("customers", table(ann="", bob=f"{B}.0"))) == {"keep": 2}
    export = exported("customers")
    assert A not in export
    assert imsis.digest(A) not in export
    assert load("customers", export).changes == 0
    assert holders() == ["ann", "bob", None]


def test_a_new_sim_replaces_the_old_and_the_word_none_removes_it():
    load("customers", table(ann=A, bob=B))
    outcome = load("customers", table(ann=C, bob="None"))
    assert [example.detail for example in outcome.examples] == ["IMSI", "IMSI removed"]
    assert holders() == [None, None, "ann"]


def test_sims_move_between_customers_who_are_all_in_the_file():
    load("customers", table(ann=A, bob=B))
    load("customers", table(ann=B, bob=A))
    assert holders() == ["bob", "ann", None]
    load("customers", table(cy=A, bob="none"))
    assert holders() == ["cy", "ann", None]


def test_a_sim_is_not_taken_from_a_customer_who_keeps_it():
    load("customers", table(ann=A, bob=B, cy=C))
    assert "The customer ann has this IMSI" in faults("customers", table(bob=A, ann=""))[2, "imsi"]
    # Bob cannot have Ann's, so he keeps his own, and Cy cannot have that.
    assert counts(load("customers", table(cy=B, bob=A), skip_bad_rows=True)) == {"skip": 2}
    assert holders() == ["ann", "bob", "cy"]


@pytest.mark.parametrize(
    ("cell", "fault"),
    [("3.1026E+14", "rounded by a spreadsheet"), (B + "0", "6 to 15 digits"), (B, "also in row 2")],
)
def test_a_bad_imsi_is_named_by_its_row_and_never_quoted(cell, fault):
    message = faults("customers", table(ann=B, bob=cell))[3, "imsi"]
    assert fault in message
    assert "1026" not in message


def test_an_imsi_that_slipped_into_another_column_is_not_quoted():
    assert faults("customers", f"{HEADER}ann,+12125550151,2,{B}") == {
        (2, "consent"): "The cell is neither yes nor no."
    }


def test_a_workbook_may_hold_an_imsi_as_a_number_unless_it_lost_its_zeros():
    def book(imsi):
        return workbook([HEADER.strip().split(","), ["ann", PHONES["ann"], "2", "yes", int(imsi)]])

    assert "leading zeros" in faults("customers", book(A))[2, "imsi"]
    load("customers", book(B))
    assert holders() == [None, "ann", None]


def test_the_first_imsi_pins_the_key(settings):
    load("customers", table(ann=A))
    settings.PHONE_KEY = "wrong" * 8
    with pytest.raises(WrongKey):
        load("customers", table(ann=A))
    assert Customer.objects.exclude(imsi_digest=None).count() == 1
