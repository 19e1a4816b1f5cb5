import stat

import pytest
from django.core.management import call_command


def test_check_deploy_is_clean_with_an_https_address(home):
    home.env["ADCELL_PUBLIC_URL"] = "https://ads.example"

    assert "no issues" in home.run("check", "--deploy", "--fail-level", "WARNING").stdout
    assert stat.S_IMODE((home.path / "secret-key").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "mysql://me:hunter2@127.0.0.1/ads"),
        ("CELERY_BROKER_URL", "localhost"),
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
