"""The product's settings in a throwaway home, out of reach of the developer's own services."""

import atexit
import os
import shutil
import sys
import tempfile

for name in list(os.environ):
    if name.startswith("ADCELL_") or name in ("DATABASE_URL", "CELERY_BROKER_URL"):
        del os.environ[name]
# Tests start hundreds of processes, and each would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Every core has a test already, and the idle threads of NumPy's and SciPy's algebra would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ADCELL_HOME"] = tempfile.mkdtemp(prefix="adcell-test-")
atexit.register(shutil.rmtree, os.environ["ADCELL_HOME"], ignore_errors=True)
if os.environ.get("TEST_DATABASE_URL"):
    os.environ["DATABASE_URL"] = os.environ["TEST_DATABASE_URL"]

from adcell_site.settings import *  # noqa: E402, F403
from adcell_site.settings import DATABASES  # noqa: E402

# Several runs can share one server.
DATABASES["default"]["TEST"] = {"NAME": f"adcell_test_{os.getpid()}"}
DATABASES["default"]["CONN_MAX_AGE"] = 0
DATABASES["default"]["OPTIONS"]["connect_timeout"] = 30
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Otherwise every test client lists all the static files before its first request.
WHITENOISE_AUTOREFRESH = True
