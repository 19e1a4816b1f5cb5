"""A served home, over real HTTP."""

import re
import shutil
import subprocess

import pytest
import requests

needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="needs curl on the PATH")


def serve(home, *arguments):
    process = home.start("serve", *arguments, stdout=subprocess.PIPE)
    return process, re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]


def log_in(door, login, password):
    browser = requests.Session()
    form = browser.get(door, timeout=60)
    fields = {"username": login, "password": password}
    fields["csrfmiddlewaretoken"] = browser.cookies["csrftoken"]
    landed = browser.post(form.url, fields, timeout=60)
    assert landed.ok and landed.url.startswith(door) and "login" not in landed.url
    return browser
