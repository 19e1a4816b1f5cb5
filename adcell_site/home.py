"""ADCELL_HOME: the folder for all local state."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured


def find_home() -> Path:
    home = Path(os.environ.get("ADCELL_HOME") or platformdirs.user_data_path("adcell"))
    home = home.expanduser().resolve()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"ADCELL_HOME, {home}, is unusable: {error.strerror}") from None
    return home


def private_folder(path: Path) -> Path:
    """Run as root, PostgreSQL needs the home itself open to others, so each part is closed."""
    path.mkdir(mode=0o700, exist_ok=True)
    return path


def secret_key(home: Path) -> str:
    path = home / "secret-key"
    try:
        if not path.exists():
            # A link fails if the name is taken, so processes that start together agree.
            with tempfile.NamedTemporaryFile("w", dir=home) as draft, suppress(FileExistsError):
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())  # or a power cut could leave an empty key
                os.link(draft.name, path)
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"{path} is unusable: {error.strerror}") from None
