"""The image, the wheel and the source archive hold all of the product, and no key."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
NOT_THE_PRODUCT = ("benchmarks/", "bin/", "docs/", "monitoring/", "tests/", ".")
SECRETS = [
    folder + name
    for folder in ("", "keys/", "adcell_site/", "static/adcell/", "templates/")
    for name in ("camara.pem", "a.key", "a.p12", ".env", "secret-key", "phone-key", "adcell.tar")
]
STRAYS = ["id_rsa", "api/token.json", "customers.csv", "common/notes.txt", ".venv/lib/a.py"]


@pytest.fixture(scope="module")
def product():
    if not (ROOT / ".git").exists():
        pytest.skip("needs a Git checkout, to know the product's files")
    tracked = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    return {path for path in tracked if "/" in path and not path.startswith(NOT_THE_PRODUCT)}


@pytest.fixture(scope="module")
def littered(product, tmp_path_factory):
    """A checkout with keys all over it, and no .gitignore to hide them."""
    root = tmp_path_factory.mktemp("checkout")
    for path in [*product, *SECRETS, *STRAYS, "README.md"]:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).touch()
    shutil.copy(ROOT / "pyproject.toml", root)
    return root


def is_sent_to_docker(path, rules):
    """The last rule that matches a path or a folder above it decides."""
    folders = [str(each) for each in Path(path).parents[:-1]]

    def is_allowed(name):
        return [allows for pattern, allows in rules if pattern.fullmatch(name)][-1]

    return all(map(is_allowed, [path, *folders]))  # the older builder skips a folder whole


def docker_rules():
    wildcards = {"**/": "(.*/)?", "*": "[^/]*", ".": r"\."}
    for line in re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        pattern = re.sub(r"\*\*/|[*.]", lambda found: wildcards[found[0]], line.removeprefix("!"))
        yield re.compile(f"{pattern}(/.*)?"), line.startswith("!")


def test_docker_is_sent_the_product_and_no_key(product):
    needed = {*product, "pyproject.toml", "README.md", "requirements.txt", "requirements-kafka.txt"}
    rules = list(docker_rules())

    sent = {path for path in [*needed, *SECRETS, *STRAYS] if is_sent_to_docker(path, rules)}

    assert sent == needed


def test_the_image_takes_only_the_wheel_and_the_pinned_versions():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]

    copied = re.findall(r"^(?:COPY|ADD) (.*) \S+$", last_stage, re.MULTILINE)

    assert copied == ["requirements.txt requirements-kafka.txt", "--from=wheel /wheel"]


def test_the_wheel_holds_the_product_and_no_key(product, littered):
    files = WheelBuilder(str(littered)).recurse_included_files()

    assert {each.distribution_path for each in files} == {
        f"adcell_site/{path}" if path.startswith(("static/", "templates/")) else path
        for path in product
    }


def test_the_source_archive_holds_the_product_and_no_key(product, littered):
    files = SdistBuilder(str(littered)).recurse_included_files()

    assert {each.distribution_path for each in files} == product


def test_git_ignores_keys_and_nothing_that_it_holds(product):
    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout

    assert git("check-ignore", *SECRETS).splitlines() == SECRETS
    assert git("ls-files", "--cached", "--ignored", "--exclude-standard", "*key*", "*.py") == ""
