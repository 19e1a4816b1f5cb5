import json

import pytest
from django.core.management import CommandError, call_command

from tests.instances import one_customer, random_document


@pytest.fixture
def solve(tmp_path, capsys):
    def run(document, *options):
        path = tmp_path / "instance.json"
        path.write_text(document if isinstance(document, str) else json.dumps(document))
        call_command("solve", str(path), *map(str, options))
        return json.loads(capsys.readouterr().out)

    return run


def example(budget=None):
    return one_customer(budget=budget, capacity=1, queries=[(0.9, 1), (0.1, 9)])


def test_algorithm_2_ignores_budgets(solve):
    result = solve(example(budget=0), "--algorithm", 2, "--runs", 50_000)
    assert (result["lp_value"], result["dp_value"]) == (1.8, 0.99)
    assert result["mean_revenue"] == pytest.approx(0.99, abs=4 * result["standard_error"])
    assert 0 < result["standard_error"] < 0.01


def test_algorithm_1_ignores_capacities_and_has_no_dp(solve):
    result = solve(example(), "--algorithm", 1, "--runs", 50_000)
    assert result["mean_revenue"] == pytest.approx(1.8, abs=4 * result["standard_error"])
    assert result["dp_value"] is None


def test_no_runs_give_no_revenue(solve):
    result = solve(example(budget=1), "--algorithm", 4, "--runs", 0)
    assert (result["lp_value"], result["mean_revenue"], result["standard_error"]) == (1, None, None)


@pytest.mark.parametrize("algorithm", [1, 2, 4])
def test_a_gap_gives_a_feasible_value_that_close_to_the_optimum(solve, algorithm):
    document = random_document(0, advertisers=12)
    optimum = solve(document, "--algorithm", algorithm, "--runs", 0)["lp_value"]
    result = solve(document, "--algorithm", algorithm, "--runs", 10, "--gap", 0.01)
    assert 0.99 * result["lp_bound"] <= result["lp_value"] <= optimum <= result["lp_bound"]


def test_the_order_of_the_queries_does_not_matter(solve):
    document = example()
    document["queries"].reverse()
    assert solve(document, "--algorithm", 2)["dp_value"] == 0.99


def test_an_instance_without_queries_earns_nothing(solve):
    result = solve({"advertisers": [], "customers": [], "queries": []}, "--algorithm", 4)
    assert set(result.values()) == {0}


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("queries", {"time": 1, "probability": 0.2}, r"queries\[1\].probability .* 1.1, above 1"),
        ("queries", {"probability": 1.5}, r"queries\[1\].probability must be from 0 to 1"),
        ("queries", {"probability": float("nan")}, r"queries\[1\].probability must be from"),
        ("queries", {"bids": {"a": -1}}, r"queries\[1\].bids.a must not be negative"),
        ("queries", {"bids": {"a": "1"}}, r"queries\[1\].bids.a must be a number"),
        ("queries", {"bids": {"z": 1}}, r"queries\[1\].bids names the unknown advertiser 'z'"),
        ("queries", {"bids": [1]}, r"queries\[1\].bids must be an object"),
        ("queries", {"customer": "z"}, r"queries\[1\].customer is the unknown customer 'z'"),
        ("customers", {"capacity": 1.5}, r"customers\[0\].capacity must be a whole number"),
        ("customers", {"id": None}, r"customers\[0\].id must be text"),
        ("advertisers", {"budget": True}, r"advertisers\[0\].budget must be a number"),
        ("advertisers", {"budget": 10**400}, r"advertisers\[0\].budget must be from"),
    ],
)
def test_a_bad_instance_is_refused_by_the_field_at_fault(solve, table, change, message):
    document = example()
    document[table][-1].update(change)
    with pytest.raises(CommandError, match=message):
        solve(document, "--algorithm", 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "must be an object"),
        ("{}", "advertisers must be a list"),
        ('{"queries": [], "queries": []}', "repeats the key 'queries'"),
        ('{"advertisers": [{"id": "a"}]}', r"advertisers\[0\].budget is missing"),
        ('{"advertisers": [{"id": 1, "budget": 1}, {"id": "1"}]}', r"\[1\].id repeats '1'"),
    ],
)
def test_a_file_that_is_no_instance_is_refused(solve, text, message):
    with pytest.raises(CommandError, match=message):
        solve(text, "--algorithm", 4)


@pytest.mark.parametrize("option", [("--runs", -1), ("--gap", 1), ("--gap", "nan"), ("--seed", -1)])
def test_a_bad_option_is_refused(solve, option):
    with pytest.raises(CommandError, match=option[0]):
        solve(example(), "--algorithm", 4, *option)
