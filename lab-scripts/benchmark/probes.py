"""Ways to see into a running daemon: its events as they come, and what it costs."""

import http.client
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from harness.processes import PATIENCE_S, Json, expect
from loopbench_client import API, Client

SLOPES: Json = {
    "name": "Benchmark",
    "settings": {"current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "sweep": [{"slope": ["10 A/us", "20 A/us"]}],
    "experiments": [{"kind": "steady_state"}],
}
"""Two ordinary runs."""


def connection(client: Client) -> "closing[http.client.HTTPConnection]":
    return closing(http.client.HTTPConnection(urlsplit(client.url).netloc, timeout=PATIENCE_S))


@contextmanager
def stored_runs(client: Client, campaign: Json) -> Iterator[Iterator[tuple[float, Json]]]:
    """Submits a campaign. Gives each run's event, which follows its commit, with its time."""
    with connection(client) as link:
        link.request("GET", f"{API}/events")
        stream = link.getresponse()
        number = client.submit(campaign)["id"]

        def events() -> Iterator[tuple[float, Json]]:
            kind = b""
            for line in stream:
                field, _, text = line.strip().partition(b": ")
                kind = text if field == b"event" else kind
                if field == b"data" and kind == b"run":
                    came_at, run = time.perf_counter(), json.loads(text)
                    if run["state"] != "done":
                        client.wait(number)
                    expect(run["verdict"] == "stable", f"this run should be stable: {run}")
                    yield came_at, run

        yield events()
    client.wait(number, PATIENCE_S)


def stored_samples(client: Client, run_id: int, *, with_slow: bool = False) -> int:
    """Asks for a window before the record, so that no sample is read."""
    path = f"{API}/runs/{run_id}/waveform"
    steady = client.get(path, to_s=-1)
    channels = steady["channels"]
    if with_slow and steady["has_slow"]:
        channels += client.get(path, to_s=-1, slow="true")["channels"]
    return sum(int(channel["record_samples"]) for channel in channels)


def peak_mib(process_id: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())
    assert found is not None
    return int(found[1]) / 1024


def processor_s(process_id: int) -> float:
    """In user and in system mode, over all threads."""
    fields = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
