from datetime import UTC

import pytest

from common.api.values import moment
from common.errors import Refusal


def test_a_time_with_pm_is_not_taken_for_the_morning():
    with pytest.raises(Refusal, match="ISO 8601"):
        moment("2026-03-17 08:15:00.0000000 PM -04:00", lambda: UTC)
