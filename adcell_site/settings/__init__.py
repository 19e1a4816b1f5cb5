"""Settings come from the environment. docs/settings.md describes each variable."""

from adcell_site.settings.admin import *  # noqa: F403
from adcell_site.settings.api import *  # noqa: F403
from adcell_site.settings.base import *  # noqa: F403
from adcell_site.settings.camara import *  # noqa: F403
from adcell_site.settings.jobs import *  # noqa: F403
from adcell_site.settings.kafka import *  # noqa: F403
from adcell_site.settings.mail import *  # noqa: F403
from adcell_site.settings.processes import *  # noqa: F403
from adcell_site.settings.security import *  # noqa: F403
from adcell_site.settings.sign_in import *  # noqa: F403
from adcell_site.settings.sms import *  # noqa: F403
from adcell_site.settings.webhooks import *  # noqa: F403
