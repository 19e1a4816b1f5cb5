"""Prints all that outside programs can rely on, one fact to a line.

It uses only Django's and Celery's own registries, so it runs in a checkout of any release:

    python manage.py shell -v 0 -c "$(cat surface.py)" < python-names.txt
"""

import inspect
import pkgutil
import re
import sys
from pathlib import Path

from celery import current_app
from django.apps import apps
from django.contrib import admin
from django.contrib.auth.management import _get_all_permissions
from django.core.management import BaseCommand, get_commands, load_command_class
from django.urls import get_resolver
from drf_spectacular.generators import SchemaGenerator


def commands():
    everyones = {action.dest for action in BaseCommand().create_parser("", "")._actions}
    for name, app in get_commands().items():
        if not Path(app).is_dir() and name not in ("createsuperuser", "changepassword", "check"):
            continue
        yield f"command {name}"
        actions = load_command_class(app, name).create_parser("adcell", name)._actions
        for position, action in enumerate(each for each in actions if not each.option_strings):
            yield f"command {name} argument {position}"
            yield from (f"command {name} argument {position} {c}" for c in action.choices or ())
            if action.required:
                yield f"command {name} requires argument {position}"
        for action in (each for each in actions if each.dest not in everyones):
            for flag in action.option_strings:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"command {name} requires {flag}"


def variables():
    for path in Path("adcell_site").rglob("*.py"):
        for name in re.findall(r'"(ADCELL_\w+|DATABASE_URL|CELERY_BROKER_URL)"', path.read_text()):
            yield f"variable {name}"


def metrics():
    for name in re.findall(r'"(adcell_\w+)', Path("adcell_site/metrics.py").read_text()):
        yield f"metric {name}"


def urls(patterns=None, prefix=""):
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        pattern = prefix + str(entry.pattern)
        if hasattr(entry, "url_patterns"):
            yield from urls(entry.url_patterns, pattern)
        elif not pattern.startswith(("api/v1/", "admin/^")):  # the schema has the first
            yield "url /" + re.sub(r"<[^>]*>", "<>", pattern)


def routes():
    schema = SchemaGenerator().get_schema(public=True)

    def fields(node, name, *, asked):
        if "$ref" in node:
            node = schema["components"]["schemas"][node["$ref"].rpartition("/")[2]]
        for each in (*node.get("oneOf", ()), *node.get("allOf", ()), *node.get("anyOf", ())):
            yield from fields(each, name, asked=asked)
        if "items" in node:
            yield from fields(node["items"], f"{name}[]", asked=asked)
        if "type" in node:
            yield f"{name}: {node['type']}"
        yield from (f"{name} = {value}" for value in node.get("enum", ()) if value)
        for field, inner in node.get("properties", {}).items():
            yield from fields(inner, f"{name}.{field}", asked=asked)
            if asked and field in node.get("required", ()):
                yield f"{name} requires {field}"

    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            yield route
            for parameter in operation.get("parameters", ()):
                if parameter["in"] != "path":
                    yield f"{route} parameter {parameter['name']}"
                    if parameter.get("required"):
                        yield f"{route} requires {parameter['name']}"
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from fields(content["schema"], f"{route} body", asked=True)
            for status, answer in operation["responses"].items():
                for content in answer.get("content", {}).values() if status < "400" else ():
                    yield from fields(content["schema"], f"{route} {status}", asked=False)


def tasks():
    current_app.loader.import_default_modules()
    for name, task in current_app.tasks.items():
        if not name.startswith("celery."):
            yield from call(f"task {name}", task.run)


def permissions():
    """Those that open a page of the admin."""
    for model in [*admin.site._registry, apps.get_model("allocation.DayTotal")]:
        for codename, _ in _get_all_permissions(model._meta):
            yield f"permission {model._meta.app_label}.{codename}"


def python_names():
    for name in sys.stdin.read().split():
        try:
            thing = pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue
        yield from call(f"python {name}", thing) if callable(thing) else [f"python {name}"]


def call(name, function):
    yield name
    if getattr(function, "__init__", None) is Exception.__init__:
        return
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name} takes {parameter.name}{where}"
        if parameter.default is parameter.empty:
            yield f"{name} requires {parameter.name}"


kinds = (commands, variables, metrics, urls, routes, tasks, permissions, python_names)
print(*sorted({fact for kind in kinds for fact in kind()}), sep="\n")
