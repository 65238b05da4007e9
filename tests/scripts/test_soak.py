"""The soak's checks can fail."""

from types import SimpleNamespace

import pytest

from harness.processes import PATIENCE_S, CheckError, wait_until
from loopbench_client import API
from soak.benches import Bench
from soak.ledger import Ledger
from soak.progress import Progress
from soak.reference import POINTS, complaints

SLOPE_10, SLOPE_20 = POINTS[1:3]
CAMPAIGN = {
    "name": "Soak",
    "settings": {"current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "sweep": [SLOPE_10.sweep()],
    "experiments": [{"kind": "steady_state"}],
}


@pytest.fixture
def progress():
    return Progress(1, 1, wants_every_kind=False)


@pytest.fixture
def number(client):
    return client.wait(client.submit(CAMPAIGN)["id"], PATIENCE_S)["id"]


def test_a_trace_taken_at_another_setting_is_noticed(client, number):
    [run] = client.results(number)
    cycles = client.get(f"{API}/runs/{run['id']}/cycles")["items"]
    assert list(complaints(run, cycles, SLOPE_10, "steady_state")) == []
    run["settings"]["slope"] = 20e6
    assert "a valley is 5.97" in next(complaints(run, cycles, SLOPE_20, "steady_state"))


def test_a_missing_run_and_a_changed_one_are_noticed(client, number, progress):
    ledger = Ledger(SimpleNamespace(ask=lambda request: request(client)), progress)
    ledger.expect_campaign(number, [(SLOPE_10, "steady_state")] * 2)
    ledger.look(number, lambda: False)
    assert progress.problems == []
    ledger.check_whole(number)
    assert "has the runs [0]" in progress.problems[0]
    [run] = client.results(number)
    client.post(f"{API}/runs/{run['id']}/analyses", {"thresholds": {"threshold_dbc": -30}})
    with pytest.raises(CheckError, match="lost or changed"):
        ledger.look(number, lambda: False)


def test_a_bench_that_is_on_is_noticed(client, bench, progress):
    number = client.submit(CAMPAIGN | {"settle": "1000 s"})["id"]
    wait_until(lambda: "converter" in bench.switched_on(), "the converter")
    Bench("sim", bench, bench.bench_file, None, None).check_off("now", progress)
    client.post(f"{API}/campaigns/{number}/cancel")
    assert progress.problems == ["sim: converter and load on now"]
