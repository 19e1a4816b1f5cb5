"""What can be checked of compose.yaml without a Docker engine."""

import re
from pathlib import Path

import yaml
from django.core.management import get_commands, load_command_class

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
OURS = [service for service in SERVICES.values() if "build" in service]


def test_it_runs_each_process_that_the_manual_lists_with_arguments_that_it_takes():
    manual = (ROOT / "docs/deployment.md").read_text()

    names = [service["command"][0] for service in OURS]

    assert names == re.findall(r"^\| `adcell (\w+)", manual, re.MULTILINE)
    for name, *arguments in (service["command"] for service in OURS):
        command = load_command_class(get_commands()[name], name)
        command.create_parser("adcell", name).parse_args(arguments)


def test_each_process_is_given_the_files_own_database_and_broker():
    for service in OURS:
        urls = (service["environment"][name] for name in ("DATABASE_URL", "CELERY_BROKER_URL"))
        hosts = {re.search(r"(\w+)/\w+$", url)[1] for url in urls}

        assert hosts == service["depends_on"].keys() <= SERVICES.keys()
