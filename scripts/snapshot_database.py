"""Adds a small database with a row of every kind, and the API's replies, to the upgrade tests."""

import json
from pathlib import Path

from harness.processes import Json, Simulator, command_line, daemon, simulator, wait_until
from loopbench_client import API, Client

RELEASED = Path(__file__).resolve().parents[1] / "tests/e2e/released"
POINT = {"settings": {"current_command": "6 A"}, "load": {"mode": "cv", "level": "2 V"}}
SHORT = {"kind": "steady_state", "cycles": 40}


def submit(client: Client, name: str, **keys: object) -> Json:
    """Returns once the campaign asks for its parts, which the simulator has fitted at its start."""
    client.submit({"name": name, **POINT, **keys})
    wait_until(lambda: list(client.items(f"{API}/prompts")), "a prompt")
    prompt: Json = next(client.items(f"{API}/prompts"))
    return prompt


def run(client: Client, name: str, **keys: object) -> None:
    prompt = submit(client, name, **keys)
    client.post(f"{API}/prompts/{prompt['id']}/confirm", {"by": "the snapshot script"})
    wait_until(lambda: client.get(f"{API}/campaigns/{prompt['campaign_id']}")["finished_at"], name)


def fill(client: Client, bench: Simulator) -> None:
    search = {"goal": "boundary", "setting": "slope", "values": ["0 A/us", "10 A/us"]}
    run(client, "Search", search=search, experiments=[SHORT], tags=["µ"], board_serial="1")
    step = {"kind": "command_step", "by": "1 A", "shots": 1, "expect": {"verdict": "stable"}}
    run(client, "Step", sweep=[{"slope": ["10 A/us"]}], experiments=[step], notes="One shot")
    bench.control.post("/faults", {"device": "board", "kind": "overvoltage", "after": 30})
    run(client, "Trip", experiments=[SHORT])
    client.post(f"{API}/runs/1/analyses", {"thresholds": {"threshold_dbc": -30}})
    saved = client.request("GET", f"{API}/runs/2/waveform.csv?signal=inductor_current")
    client.request("POST", f"{API}/captures?name=saved.csv", saved)
    submit(client, "Waiting", experiments=[SHORT])
    client.post(f"{API}/benches/sim/stop", {"reason": "snapshot"})


def replies(client: Client) -> Json:
    paths = ["/campaigns", "/prompts?all=true", "/runs?setting=slope:10A/us", "/runs/1"]
    paths += [f"/campaigns/{one['id']}/spec" for one in client.items(f"{API}/campaigns")]
    for one in client.items(f"{API}/runs"):
        parts = ["analyses", "spectrum", "cycles", "waveform?points=20"]
        paths += [f"/runs/{one['id']}/{part}" for part in parts if one["state"] == "done"]
    paths += ["/runs/1/transcript", "/runs/1/spectrum?analysis=1", "/runs"]
    return {path: client.get(API + path) for path in paths}


def main() -> None:
    parser = command_line("snapshot_database", __doc__)
    parser.add_argument("name", help="the release, such as 0.1.0")
    arguments = parser.parse_args()
    with simulator(arguments.loopbench, "--manual") as bench:
        database = bench.folder / "snapshot.db"
        with daemon(arguments.loopbench, database, bench.bench_file) as served:
            fill(served.client, bench)
            expected = json.dumps(replies(served.client))
        # A released snapshot is never replaced.
        with (RELEASED / f"{arguments.name}.sqlite").open("xb") as copy:
            copy.write(database.read_bytes())
    (RELEASED / f"{arguments.name}.json").write_text(expected + "\n")


if __name__ == "__main__":
    main()
