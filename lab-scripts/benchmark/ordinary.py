"""What an ordinary run costs: 200 cycles and the slow record on four channels, one setting changed.

Loopbench's own time is the daemon's processor time, which takes in the analysis and the commit.
The rest of a run's time is the instruments', and the wait after power-up.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from harness.processes import daemon, simulator
from loopbench_client import API

from .probes import SLOPES, processor_s, stored_runs, stored_samples
from .report import Row, Scale, timed, under

WARM_UP_RUNS = 2
"""These find the switching frequency and the channels' ranges."""


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
    count = scale.ordinary_runs
    sweep = {"slope": {"from": "10 A/us", "to": "20 A/us", "points": WARM_UP_RUNS + count}}
    with simulator(binary) as bench:
        database = bench.folder / "ordinary.db"
        with daemon(binary, database, bench.bench_file) as ours:
            with stored_runs(ours.client, {**SLOPES, "sweep": [sweep]}) as events:
                spent_s = []
                for _ in range(WARM_UP_RUNS + count):
                    next(events)
                    spent_s.append(processor_s(ours.process.pid))
            runs = list(ours.client.items(f"{API}/runs", order="oldest"))
            # The default scope sends a byte a sample.
            raw_bytes = sum(stored_samples(ours.client, run["id"], with_slow=True) for run in runs)
        stored_bytes = database.stat().st_size

    own_ms = 1e3 * (spent_s[-1] - spent_s[WARM_UP_RUNS - 1]) / count
    counted = runs[WARM_UP_RUNS:]
    yield under(f"An ordinary run: the daemon's processor time, mean of {count}", own_ms, 20, "ms")
    yield timed("… time on the simulated bench", [run["duration_s"] for run in counted])
    yield Row("… round trips", f"{median(run['round_trips'] for run in counted):g}")
    yield under("… database over raw sample bytes", stored_bytes / raw_bytes, 1.1, "times")
