import re
import stat
from pathlib import Path

import pytest
from celery import current_app
from django.core.management import call_command, get_commands

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "settings.md").read_text()


def variables_in(paths):
    text = "".join(path.read_text() for path in paths)
    return set(re.findall(r"\bADCELL_\w+[A-Z]\b", text))


def test_the_manual_has_every_variable_and_no_other():
    read = variables_in(ROOT.glob("adcell_site/**/*.py"))
    pages = [
        ROOT / "docs" / f"{page}.md"
        for page in ("settings", "messaging", "location", "webhooks", "sign-in", "streams")
    ]
    families = tuple(re.findall(r"`(ADCELL_\w+)\*`", MANUAL))

    assert variables_in(pages) == variables_in(ROOT.glob("docs/*.md")) == read
    assert [name for name in read if name not in MANUAL and not name.startswith(families)] == []


def test_the_manual_has_every_command_and_no_other():
    ours = {path.stem for path in ROOT.glob("*/management/commands/[a-z]*.py")}
    rows = re.findall(r"^\| (`.*?) \|", MANUAL.partition("## Commands")[2], re.MULTILINE)
    listed = {name for row in rows for name in re.findall(r"`(\w+)[^`]*`", row)}

    assert ours <= listed <= get_commands().keys()


def test_check_deploy_is_clean_with_an_https_address(home):
    home.env["ADCELL_PUBLIC_URL"] = "https://ads.example"

    assert "no issues" in home.run("check", "--deploy", "--fail-level", "WARNING").stdout
    assert stat.S_IMODE((home.path / "secret-key").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://me:hunter2@127.0.0.1/ads"),
        ("CELERY_BROKER_URL", "localhost"),
        ("ADCELL_SECRET_KEY", "hunter2"),
        ("ADCELL_DEBUG", "perhaps"),
        ("ADCELL_WEB_WORKERS", "0"),
        ("ADCELL_HOME", "/dev/null/home"),
    ],
)
def test_a_bad_setting_stops_the_start_and_is_named(home, name, value):
    home.env[name] = value

    done = home.run("audit", check=False)

    assert done.returncode == 1
    assert name in done.stderr and "hunter2" not in done.stderr


def test_a_database_that_is_not_there_is_an_error_in_words(home):
    home.env["DATABASE_URL"] = f"postgres:///ads?host={home.path}"

    assert "the database cannot be used" in home.run("audit", check=False).stderr


def test_every_change_to_a_model_has_its_migration(db, capsys):
    call_command("makemigrations", "--check", "--dry-run")

    assert "No changes detected" in capsys.readouterr().out


def test_every_scheduled_or_routed_task_exists(settings):
    current_app.loader.import_default_modules()

    assert {
        *settings.CELERY_BEAT_SCHEDULE,
        *settings.CELERY_TASK_ROUTES,
    } <= current_app.tasks.keys()
