import csv
import json
import re
import sys
from xml.etree import ElementTree

import pytest


def test_python_example(run, root, client, tokens):
    out = run(sys.executable, root / "lab-scripts/python/example.py", client.url, **tokens).stdout
    assert re.findall(r"(\d+) A/us: (\w+)", out) == [("0", "subharmonic"), ("10", "stable")]
    # The valley, and half of the ripple.
    assert float(re.findall(r"current (\S+) A", out)[1]) == pytest.approx(5.971 + 2.083, abs=0.03)
    oscillating, stable = map(float, re.findall(r"(\S+) dBc", out))
    assert oscillating == pytest.approx(-16.2, abs=1.5)
    assert stable < -40


def test_curl_tour(run, root, client, tokens, tmp_path):
    out = run(root / "lab-scripts/curl/tour.sh", client.url, **tokens).stdout
    for line in ["done, 14 runs", "4.7e-12 F: order 5", "6.8e-11 F: order 2", "1/5: -16 dBc"]:
        assert line in out
    assert re.search(r"422\n.*slope.*A/", out)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as table:
        verdicts = [row["verdict"] for row in csv.DictReader(table)]
    assert (verdicts.count("stable"), verdicts.count("subharmonic")) == (10, 4)


def test_curl_tour_fails_without_the_token(run, root, client):
    tour = run(root / "lab-scripts/curl/tour.sh", client.url, status=1)
    assert "the token is missing or wrong" in tour.stderr


def test_ci_example_passes_on_the_simulator(run, root, binary, tmp_path):
    run(root / "lab-scripts/ci/check.sh", binary, root / "lab-scripts/ci/regression.toml")
    report = ElementTree.parse(tmp_path / "junit.xml")
    assert (len(report.findall(".//testcase")), report.findall(".//failure")) == (4, [])
    runs = json.loads((tmp_path / "results.json").read_text())["runs"]
    assert [each["expectation"]["passed"] for each in runs] == [True] * 4


def test_ci_example_fails_on_a_daemon_without_the_slope(
    run, root, binary, client, tokens, tmp_path
):
    campaign = tmp_path / "regression.toml"
    example = (root / "lab-scripts/ci/regression.toml").read_text()
    campaign.write_text(example.replace('"10 A/us"', '"0 A/us"'))
    script = root / "lab-scripts/ci/check.sh"
    run(script, binary, campaign, status=1, LOOPBENCH_SERVER=client.url, **tokens)
    cases = ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase")
    assert [case.find("failure") is not None for case in cases] == [True, True, False, False]
    assert "subharmonic" in cases[0].find("failure").get("message")


@pytest.mark.parametrize("path", ["lab-scripts/ci/workflow.yml", ".github/workflows/ci.yml"])
def test_workflows_fit_their_schema(run, root, path):
    run("check-jsonschema", "--builtin-schema", "vendor.github-workflows", root / path)


BY_HAND = """
name = "By hand"
sweep = [{ ramp_resistance = ["10 kohm", "22 kohm"] }]
experiments = [{ kind = "steady_state" }]
"""


def test_every_example_bench_plans_its_campaigns(run, root, binary, tmp_path):
    """A dry run contacts no instrument."""
    (tmp_path / "by-hand.toml").write_text(BY_HAND)
    examples = root / "lab-scripts/campaigns"
    both = {examples / "conditioning-study.toml": 14, examples / "load-step.toml": 2}
    for bench in (root / "lab-scripts/benches").iterdir():
        hosts = re.findall(r"TCPIP::([^:,]+)", bench.read_text())
        assert hosts
        assert all(host.endswith(".example") for host in hosts)
        campaigns = {"by-hand.toml": 2} if bench.stem == "scope-only" else both
        for campaign, runs in campaigns.items():
            plan = run(binary, "run", campaign, "--bench", bench, "--dry-run", "--json").stdout
            assert json.loads(plan)["run_count"] == runs
