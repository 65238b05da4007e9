"""`loopbench analyze` on ISF files, as a whole process: against SciPy, and as the file grows."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from harness.processes import expect

from .report import Row, Scale, faster, points_text, rounded, timed, under

INTERVAL_S, PERIOD_S, DUTY = 4e-9, 600.37e-9, 1 / 6
CHUNK = 10**6


class Cost(NamedTuple):
    time_s: float
    peak_mib: float
    output: str


def write_isf(path: Path, points: int) -> None:
    """A stable inductor current, as a 12-bit scope would save it."""
    noise = np.random.default_rng(1)
    size = str(2 * points)
    with path.open("wb") as file:
        file.write(
            f":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;NR_PT {points};PT_FMT Y;"
            f'XUNIT "s";XINCR {INTERVAL_S};XZERO 0;PT_OFF 0;YUNIT "A";YMULT 1E-4;YOFF 0;YZERO 8;'
            f":CURVE #{len(size)}{size}".encode()
        )
        for first in range(0, points, CHUNK):
            phase = np.arange(first, min(first + CHUNK, points)) * (INTERVAL_S / PERIOD_S) % 1
            ramps = np.minimum(phase / DUTY, (1 - phase) / (1 - DUTY)) - 0.5
            codes = np.rint(2600 * ramps + noise.standard_normal(len(phase), np.float32))
            file.write((16 * codes).astype(">i2").tobytes())


def cost(*command: str | Path) -> Cost:
    """GNU time is small, whereas a child of this process would inherit its peak of memory."""
    started = time.perf_counter()
    done = subprocess.run(["time", "--format=%M", *command], capture_output=True, text=True)
    taken_s = time.perf_counter() - started
    expect(done.returncode == 0, f"{command} failed: {done.stderr}")
    return Cost(taken_s, int(done.stderr.split()[-1]) / 1024, done.stdout)


def ours(binary: Path, path: Path) -> Cost:
    found = cost(binary, "analyze", path, "--json")
    analysis = json.loads(found.output)["analysis"]
    expect(analysis["verdict"] == "stable", f"{path.name} should be stable: {analysis}")
    expect_switching(analysis["switching_frequency_hz"])
    return found


def theirs(path: Path) -> Cost:
    found = cost(sys.executable, Path(__file__).with_name("scipy_fft.py"), path)
    expect_switching(float(found.output))
    return found


def expect_switching(found_hz: float) -> None:
    expect(math.isclose(found_hz * PERIOD_S, 1, rel_tol=0.01), f"{found_hz} Hz is wrong")


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
    _, compared, largest = scale.file_points
    time_s, peak_mib = {}, {}
    with TemporaryDirectory(prefix="loopbench-") as folder:
        path = Path(folder, "current.isf")
        for points in scale.file_points:
            write_isf(path, points)
            our_costs, their_times_s = [], []
            for _ in range(min(scale.repeats, 3) if points == largest else scale.repeats):
                our_costs.append(ours(binary, path))
                if points == compared:
                    their_times_s.append(theirs(path).time_s)
            our_times_s = [each.time_s for each in our_costs]
            time_s[points] = median(our_times_s)
            peak_mib[points] = max(each.peak_mib for each in our_costs)

            yield timed(f"`analyze` on an ISF file of {points_text(points)}", our_times_s)
            if points == compared:
                yield timed("… a SciPy script that only takes the FFT", their_times_s)
                yield faster("… speed over that script", their_times_s, our_times_s, 2)
                yield under("… peak memory", peak_mib[points], 200, "MiB")
            else:
                yield Row("… peak memory", f"{rounded(peak_mib[points])} MiB")

    growth = largest / compared
    n_log_n = growth * math.log(largest) / math.log(compared)
    base = points_text(compared)
    yield under(
        f"… time over that for {base}", time_s[largest] / time_s[compared], n_log_n, "times"
    )
    more_memory = peak_mib[largest] / peak_mib[compared]
    yield under(f"… memory over that for {base}", more_memory, growth, "times")
