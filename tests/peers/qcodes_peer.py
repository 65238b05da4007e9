"""QCoDeS and `loopbench look` read one record of a stopped scope."""

import base64
import json
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument_drivers.rigol import RigolDS1074Z

from harness.by_hand import connected, start_converter, tell
from harness.processes import PATIENCE_S, CheckError, Simulator, expect, simulator

WORDS_A_READ = 125_000


def take_a_record(bench: Simulator) -> None:
    """The gate and the inductor current."""
    start_converter(bench, ())
    with connected(bench.scope) as scope:
        tell(scope, ":CHANNEL2:DISPLAY ON;SCALE 2", ":CHANNEL3:DISPLAY ON;PROBE 1;COUPLING DC")
        tell(scope, ":CHANNEL3:SCALE 0.1;OFFSET -0.8", ":TIMEBASE:SCALE 10E-6")
        tell(scope, ":ACQUIRE:MDEPTH 30000", ":STOP")


def looked_at(binary: Path, bench: Simulator) -> dict[str, Any]:
    """Each channel as the report file holds it."""
    report = bench.folder / "look.html"
    command = [str(binary), "look", bench.scope, "--report", str(report)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=PATIENCE_S)
    contents = re.search(r'id="contents">(.*?)</script>', report.read_text(encoding="utf-8"))
    if contents is None:
        raise CheckError("the report holds no contents")
    return {record["name"]: record for record in json.loads(contents[1])["records"]}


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
    theirs = whole_record(scope, signal.lower())
    ours = np.frombuffer(base64.b64decode(stored["float32_base64"]), dtype="<f4")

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
        take_a_record(bench)
        stored = looked_at(binary, bench)
        scope = RigolDS1074Z("scope", bench.scope, visalib="@py", timeout=PATIENCE_S)
        try:
            return ", ".join(compare(scope, name, stored[name]) for name in ("CH2", "CH3"))
        finally:
            scope.close()
