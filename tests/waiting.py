import time


def eventually(condition, *, doing=lambda: time.sleep(0.05), seconds=120):
    """The condition's first true value. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened."
        doing()
    return result
