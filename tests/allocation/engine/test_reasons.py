from allocation.decisions.models import Decision
from allocation.engine.reasons import CAMPAIGN_REASONS, OUTCOMES, QUERY_REASONS, REASONS
from reports.totals.models import OutcomeTotal

# The order of the positions in logs that are already stored.
STORED = """
    sent quiet_hours monthly_cap daily_cap too_soon below_floor excluded muted frequency_cap resting
    stores_closed no_budget daily_limit total_budget credit_limit even_pacing held_out outbid
    below_threshold paced not_planned
"""


def test_stored_positions_keep_their_meaning():
    assert dict(enumerate(STORED.split())).items() <= CAMPAIGN_REASONS.items()


def test_no_two_reasons_share_a_position_and_each_fits_a_byte():
    positions = [reason.position for reason in REASONS.values() if reason.position is not None]
    assert len(set(positions)) == len(positions) and set(positions) <= set(range(256))


def test_every_reason_has_its_words_and_every_outcome_a_reason():
    assert {*QUERY_REASONS, *CAMPAIGN_REASONS.values()} == REASONS.keys()
    assert all(REASONS[code].of_query for code in QUERY_REASONS)
    assert all(REASONS[code].of_campaign for code in CAMPAIGN_REASONS.values())
    assert {REASONS[code].outcome for code in CAMPAIGN_REASONS.values()} == OUTCOMES.keys()


def test_every_code_fits_its_column():
    assert max(map(len, QUERY_REASONS)) <= Decision._meta.get_field("reason").max_length
    assert max(map(len, OUTCOMES)) <= OutcomeTotal._meta.get_field("outcome").max_length


def test_a_new_reason_needs_no_migration():
    *_, options = Decision._meta.get_field("reason").deconstruct()
    assert callable(options["choices"]) and not OutcomeTotal._meta.get_field("outcome").choices
