from tests.allocation.redemptions.conftest import ad, campaign, todays_ad  # noqa: F401
