"""QCoDeS reads the record that Loopbench has just stored, from the same scope."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument_drivers.rigol import RigolDS1074Z

from harness.processes import PATIENCE_S, Simulator, daemon, expect, simulator
from loopbench_client import API

CAMPAIGN = {
    "name": "One shot",
    "settings": {"slope": "20 A/us", "current_command": "6 A"},
    "load": {"mode": "cv", "level": "2 V"},
    "experiments": [{"kind": "steady_state"}],
}

WORDS_A_READ = 125_000

SIGNALS = {"gate": ("ch2", 1.0), "inductor_current": ("ch3", 0.1)}
"""Each signal's channel, and its volts for one stored unit."""


def stored_traces(binary: Path, bench: Simulator) -> dict[str, Any]:
    """Runs one steady-state shot, and gives what the API says of each signal."""
    with daemon(binary, bench.folder / "peers.db", bench.bench_file) as served:
        client = served.client
        [run] = client.results(client.wait(client.submit(CAMPAIGN)["id"], PATIENCE_S)["id"])
        traces = client.get(f"{API}/runs/{run['id']}/waveform")["channels"]
        return {trace["name"]: trace for trace in traces}


def whole_record(scope: RigolDS1074Z, channel: str) -> NDArray[np.float64]:
    # The driver asks for the scaling before it names the channel, and does not page.
    scope.data_source(channel)
    pages = []
    for start in range(0, int(scope.ask(":ACQ:MDEP?")), WORDS_A_READ):
        scope.write(f":WAV:MODE RAW;STAR {start + 1};STOP {start + WORDS_A_READ}")
        pages.append(getattr(scope.channels, channel).trace())
    scope.write(":WAV:STAR 1")
    return np.concatenate(pages)


def compare(scope: RigolDS1074Z, signal: str, stored: dict[str, Any]) -> str:
    channel, volts_per_unit = SIGNALS[signal]
    theirs = whole_record(scope, channel)
    ours = np.array(stored["values"]) * volts_per_unit

    expect(len(theirs) == len(ours), f"{signal}: {len(theirs)} points, not {len(ours)}")
    expect(np.ptp(ours) > 0.3, f"{signal} is flat")
    worst_v = float(np.abs(theirs - ours).max())
    expect(worst_v < 1e-6, f"{signal} differs by up to {worst_v} V")
    their_axis = [scope.waveform_xorigin(), scope.waveform_xincrem()]
    our_axis = [stored["start_s"], stored["interval_s"]]
    expect(np.allclose(their_axis, our_axis, atol=0), f"{their_axis} is not {our_axis}")
    return f"{signal} {len(ours)} points within {worst_v:.0e} V"


def check(binary: Path) -> str:
    # The driver leaves a block's terminator unread, which a raw socket would not forgive.
    with simulator(binary, "--scope=rigol", "--load=rigol", "--transport=vxi11") as bench:
        stored = stored_traces(binary, bench)
        scope = RigolDS1074Z("scope", bench.scope, visalib="@py", timeout=PATIENCE_S)
        try:
            return ", ".join(compare(scope, name, stored[name]) for name in SIGNALS)
        finally:
            scope.close()
