"""Schemathesis on /openapi.json: no request may bring a 5xx, or a reply outside the schema."""

import json
import re
import subprocess
import sys
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import schemathesis
from schemathesis import checks

from harness.processes import (
    PATIENCE_S,
    CheckError,
    Simulator,
    command_line,
    daemon,
    environment,
    expect,
    simulator,
    wait_until,
)
from loopbench_client import API, Client

CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
MOST_NEVER_SUCCEEDING = 8

# Random ids would find next to nothing but 404s, so most are drawn from what is stored.
CONFIGURATION = """
[dictionaries.ids]
values = [1, 2, 3, 4, 5, 6]

[dictionaries.benches]
values = ["sim"]

[parameters]
"path.id" = { dictionary = "ids", probability = 0.7 }
"path.name" = { dictionary = "benches", probability = 0.7 }
"""

STEP = {"by": "1 A", "shots": 1, "expect": {"verdict": "stable"}}
OPEN_LOOP = {
    "name": "Open loop",
    "settings": {"current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "sweep": [{"slope": ["0 A/us", "10 A/us"]}],
    "experiments": [{"kind": "steady_state", "cycles": 20}, {"kind": "command_step", **STEP}],
}
CLOSED_LOOP = {
    "name": "Closed loop",
    "settings": {"voltage_loop": True, "slope": "10 A/us"},
    "load": {"mode": "cc", "level": "8 A"},
    "experiments": [{"kind": "load_step", **STEP}],
}
WAITING_CAMPAIGNS = 4


def fill(client: Client) -> None:
    """Stores each kind of run."""
    for campaign in (OPEN_LOOP, CLOSED_LOOP):
        client.wait(client.submit(campaign)["id"], PATIENCE_S)


def check_rare_successes(client: Client) -> None:
    """Random requests do not hit on a waveform file, an open prompt or a run that may go."""
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json"))

    def succeed(method: str, path: str, **parts: Any) -> Any:
        case = schema[API + path][method].Case(**parts)
        reply = case.call(client.url, proxies={"http": ""})
        expect(HTTPStatus.OK <= reply.status_code < HTTPStatus.MULTIPLE_CHOICES, reply.text)
        case.validate_response(reply, checks=list(CHECKS))
        return reply

    file = client.request("GET", f"{API}/runs/1/waveform.csv")
    for _ in range(2):
        run = succeed("POST", "/captures", body=file, media_type="application/octet-stream").json()
    succeed("DELETE", "/runs/{id}", path_parameters={"id": run["id"]})
    wait_until(lambda: client.get(f"{API}/prompts")["items"], "a prompt")
    succeed("POST", "/prompts/{id}/confirm", path_parameters={"id": 1})


def fuzz(url: str, folder: Path, options: list[str]) -> bool:
    command = [
        *(
            "schemathesis",
            "run",
            f"{url}/openapi.json",
            "--checks",
            ",".join(check.__name__ for check in CHECKS),
        ),
        *("--exclude-path", f"{API}/events"),  # It never ends.
        *("--request-timeout", str(PATIENCE_S), "--max-redirects", "0"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--no-color"),
        *("--phases", "examples,coverage,fuzzing", "--warnings", "off"),
        *options,
    ]
    return subprocess.run(command, cwd=folder, env=environment(no_proxy="*")).returncode == 0


def never_succeeded(client: Client, reports: list[Path]) -> list[str]:
    """The operations that were only ever refused, so that their real replies went unchecked."""
    succeeded = {
        f"{entry['request']['method']} {urlsplit(entry['request']['url']).path}"
        for report in reports
        for entry in json.loads(report.read_text())["log"]["entries"]
        if HTTPStatus.OK <= entry["response"]["status"] < HTTPStatus.MULTIPLE_CHOICES
    }
    paths = client.get("/openapi.json")["paths"]
    operations = [f"{method.upper()} {path}" for path in paths for method in paths[path]]
    return [
        operation
        for operation in operations
        if not any(re.fullmatch(re.sub(r"{\w+}", "[^/]+", operation), it) for it in succeeded)
    ]


def check(binary: Path, bench: Simulator, options: list[str]) -> None:
    database = bench.folder / "schema.db"
    with daemon(binary, database, bench.bench_file) as served:
        fill(served.client)
    (bench.folder / "schemathesis.toml").write_text(CONFIGURATION)
    # From here on every campaign waits at a prompt, so that there is one to list and to confirm.
    by_hand = bench.write_bench(bench.bench() | {"manual": {"comparator": {}}})
    with daemon(binary, database, by_hand) as served:
        for _ in range(WAITING_CAMPAIGNS):
            served.client.submit(OPEN_LOOP)
        check_rare_successes(served.client)
        # Deleting comes last, so that the other operations have something to work on.
        reports = []
        for which in ("exclude", "include"):
            reports.append(bench.folder / f"{which}.har")
            chosen = [f"--{which}-method=DELETE", f"--report-har-path={reports[-1]}"]
            expect(fuzz(served.client.url, bench.folder, options + chosen), "see above")
        missed = never_succeeded(served.client, reports)
        print("No random request succeeded at:", ", ".join(missed))
        expect(len(missed) <= MOST_NEVER_SUCCEEDING, "too few real replies were checked")
        expect(served.process.poll() is None, "the daemon ended")
    expect(not bench.switched_on(), "the bench was left on")


def main() -> None:
    parser = command_line("tests/scripts/schema/run", __doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--examples", type=int, default=20, help="random requests an operation")
    args = parser.parse_args()
    with simulator(args.loopbench) as bench:
        check(args.loopbench, bench, [f"--seed={args.seed}", f"--max-examples={args.examples}"])


if __name__ == "__main__":
    try:
        main()
    except CheckError as error:
        sys.exit(f"FAILED: {error}")
