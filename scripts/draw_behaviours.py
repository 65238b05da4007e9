"""Draws the pictures of docs/verdicts.md.

Usage: .ci/python scripts/draw_behaviours.py path/to/loopbench

Each behaviour is drawn on an ideal buck, saved as a capture and judged by the program. A picture
is written only if the program names the behaviour that was drawn.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
PERIOD_S = 2e-6
SAMPLES_PER_CYCLE = 97.3
# The current's slopes, in amperes a period.
RISING, FALLING = 3.0, 1.5
CYCLES = np.arange(241.0)


@dataclass(frozen=True)
class Case:
    """Times are in nominal periods."""

    periods: Array
    on_times: Array
    first_valley: float
    shown: int
    tone_v: float = 0.0


def loaded(valleys: Array, shown: int, periods: Array | None = None, tone_v: float = 0.0) -> Case:
    periods = np.ones(len(valleys) - 1) if periods is None else periods
    on_times = (np.diff(valleys) + FALLING * periods) / (RISING + FALLING)
    return Case(periods, on_times, 2.5 + valleys[0], shown, tone_v)


def light(periods: list[float], on_time: float, shown: int) -> Case:
    repeated = np.tile(np.array(periods), 40)
    return Case(repeated, np.full(len(repeated), on_time), 0.0, shown)


def orbit(step: Callable[[float, float], float], start: float) -> Array:
    values = [start]
    for cycle in CYCLES[1:]:
        values.append(step(values[-1], cycle))
    return np.array(values)


def cases() -> dict[str, Case]:
    turns = 2 * np.pi * CYCLES
    sweep = 0.9 + 0.4 * np.abs(CYCLES[:-1] / 40 % 1 - 0.5)
    return {
        "steady": loaded(0 * CYCLES, 16),
        "subharmonic": loaded(0.35 * np.cos(turns / 2), 16),
        "chaos": loaded(orbit(lambda now, _: 1.9 * min(now, 1 - now), 0.3), 30),
        "slow_oscillation": loaded(1.2 * np.sin(turns / 27.3), 70),
        "burst": light([1, 1, 1, 9], 0.3, 40),
        "skipping": light([1, 2, 2, 1, 2], 0.22, 24),
        "dithered": loaded(0 * CYCLES, 70, sweep),
        "beat": loaded(0.01 * np.sin(0.17 * turns), 24, tone_v=0.004),
        "transient": loaded(orbit(lambda now, cycle: 0.6 * now + 0.5 * (cycle > 25), 0.0), 60),
        "unknown": loaded(np.random.default_rng(1).normal(0, 0.09, len(CYCLES)), 30),
    }


def capture(case: Case) -> Array:
    """Rows of time, current, gate and output."""
    starts = np.concatenate([[0.0], np.cumsum(case.periods)])
    valleys = [case.first_valley]
    for period, on_time in zip(case.periods, case.on_times, strict=True):
        valleys.append(max(valleys[-1] + RISING * on_time - FALLING * (period - on_time), 0.0))
    time = np.arange(0, starts[-1], 1 / SAMPLES_PER_CYCLE)
    cycle = np.searchsorted(starts, time, side="right") - 1
    since, on_times = time - starts[cycle], case.on_times[cycle]
    ramps = np.minimum(RISING * since, RISING * on_times - FALLING * (since - on_times))
    current = np.maximum(np.array(valleys)[cycle] + ramps, 0)
    gate = 5 * (np.clip(since / 0.02, 0, 1) - np.clip((since - on_times) / 0.02, 0, 1))
    vout = 4 + 0.01 * current + case.tone_v * np.sin(2 * np.pi * 1.17 * time)
    signals = np.column_stack([current, gate, vout])
    noise = np.random.default_rng(0).normal(0, 0.002, signals.shape) * np.ptp(signals, axis=0)
    return np.column_stack([time * PERIOD_S, signals + noise])


def behaviour(binary: str, rows: Array) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        header = "time (s),inductor_current (A),gate (V),vout (V)"
        np.savetxt(path, rows, "%.9e", ",", header=header, comments="")
        result = json.loads(subprocess.check_output([binary, "analyze", path, "--json"]))
    return str(result["diagnosis"]["behaviour"])


def draw(name: str, rows: Array, case: Case) -> None:
    rows = rows[: int(case.shown * SAMPLES_PER_CYCLE)]
    figure = Figure(figsize=(4.2, 1.5), layout="constrained")
    upper, lower = figure.add_subplot(3, 1, (1, 2)), figure.add_subplot(3, 1, 3)
    column, label = (3, "output") if case.tone_v else (1, "current")
    for axes, values, text in [(upper, rows[:, column], label), (lower, rows[:, 2], "gate")]:
        axes.plot(rows[:, 0], values, linewidth=0.7)
        axes.set(xticks=[], yticks=[], ylabel=text, xlim=(0, rows[-1, 0]))
    figure.savefig(IMAGES / f"{name}.png", dpi=100, metadata={"Software": None})


def main() -> None:
    for name, case in cases().items():
        rows = capture(case)
        found = behaviour(sys.argv[1], rows)
        if found != name:
            sys.exit(f"The picture of {name} is judged as {found}. Mend the case or the detector.")
        draw(name, rows, case)


if __name__ == "__main__":
    main()
