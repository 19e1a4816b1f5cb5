"""Runs every command as `adcell` would, and prints each one's status and errors as JSON.

Each run is a fork of this process, since sixty starts would take minutes.
"""

import argparse
import gc
import json
import os
import sys
import tempfile
import traceback

import django
from django.core.management import get_commands, load_command_class

from adcell_site import cli

# One would write a model's change into the checkout, and one needs what its parser calls optional.
MORE = {"makemigrations": ["--dry-run"], "sendtestemail": ["nobody@example.com"]}


def required_arguments(name):
    parser = load_command_class(get_commands()[name], name).create_parser("adcell", name)
    for action in parser._actions:
        is_subcommand = action.nargs == argparse.PARSER
        if is_subcommand or (action.required and action.nargs != "*"):
            yield from action.option_strings[:1]
            if action.nargs != 0:
                yield str(next(iter(action.choices or [f"{name}-{action.dest}"])))


def exit_status(arguments):
    sys.argv = ["adcell", *arguments]
    try:
        cli.main()
    except SystemExit as end:
        if not isinstance(end.code, str):
            return end.code or 0
        print(end.code, file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def run(arguments):
    with tempfile.TemporaryFile("w+") as errors:
        if not (child := os.fork()):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            os.dup2(errors.fileno(), 2)
            os._exit(exit_status(arguments))  # Python's own exit would take most of the time
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        errors.seek(0)
        return status, errors.read()


os.environ["DJANGO_SETTINGS_MODULE"] = "adcell_site.settings"
django.setup()
runs = {name: [name, *required_arguments(name), *MORE.get(name, ())] for name in get_commands()}
gc.freeze()
print(json.dumps({name: run(arguments) for name, arguments in runs.items()}))
