import json
import logging

import pytest

from common.logs import JsonFormatter, TextFormatter


@pytest.mark.parametrize("formatter", [TextFormatter, JsonFormatter])
def test_a_phone_number_is_blanked_in_a_message_and_in_its_error(formatter):
    error = ValueError("To=%2B12125550100")
    failure = (ValueError, error, None)
    record = logging.LogRecord("sms", 40, "", 0, "Refused %s", ("+12125550100",), failure)

    line = formatter().format(record)

    assert "5550100" not in line and line.count("[phone]") == 2


def test_a_structured_line_is_json():
    record = logging.LogRecord("sms", 30, "", 0, "Two\nlines", (), None)

    line = JsonFormatter().format(record)

    assert json.loads(line).items() >= {"levelname": "WARNING", "message": "Two\nlines"}.items()
