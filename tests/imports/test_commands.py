import pytest
from django.core.management import CommandError, call_command

from customers.models import Plan
from tests.importing import TABLES


@pytest.fixture
def adcell(carrier, capsys):
    def run(*arguments):
        call_command(*map(str, arguments))
        return capsys.readouterr().out

    return run


def test_a_table_is_previewed_imported_and_exported(adcell, tmp_path):
    file = tmp_path / "plans.csv"
    file.write_text(TABLES["plans"].replace("plan_id", "Code"))
    command = ("import_table", "plans", file, "--column", "plan_id=Code")
    assert adcell(*command, "--dry-run").splitlines() == [
        "Row 2: add 01 (Légère)",
        "Row 3: add 2 (Plus)",
        "plans: 2 to add.",
    ]
    assert not Plan.objects.exists()
    assert adcell(*command).endswith("plans: 2 added.\n")
    file.write_text(adcell("export_table", "plans"))
    assert adcell("import_table", "plans", file) == "plans: 2 unchanged.\n"


def test_results_are_utf_8_in_any_locale(migrated_home):
    home, file = migrated_home, migrated_home.path / "plans.csv"
    file.write_text(TABLES["plans"])
    home.env |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    assert "Légère" in home.run("import_table", "plans", file).stdout
    assert "Légère" in home.run("export_table", "plans").stdout


def test_a_template_is_a_header_and_an_example(adcell):
    assert (
        adcell("export_table", "segments", "--template")
        == "segment_id,customer_id\r\ncoffee,C1\r\n"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["import_table", "plans", "missing.csv"], "missing.csv: The file cannot be read"),
        (["import_table", "places", "."], "cannot be read"),
        (["import_table", "plans", "x", "--column", "price=Cost"], "The columns: plan_id"),
        (["export_table", "plans", "--geojson"], "Only places"),
        (["import_scenario", "missing"], "missing is not a folder"),
    ],
)
def test_bad_input_ends_with_its_cause(adcell, arguments, message):
    with pytest.raises(CommandError, match=message):
        adcell(*arguments)
