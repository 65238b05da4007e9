"""Kills the daemon at random instants and injects faults of every kind while campaigns run.

No result may be lost, doubled, changed or wrong, and each bench must be off whenever its campaign
has ended. The seed fixes the campaigns and the draws; where a kill lands also depends on timing.
"""

import random
import shutil
import sys
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from queue import SimpleQueue
from tempfile import mkdtemp

from harness.processes import CheckError, command_line, expect

from .benches import LINE_UPS, Bench, start_bench
from .campaigns import run_campaigns
from .faults import Saboteur
from .keeper import Keeper
from .ledger import Ledger, check_database
from .progress import Progress

SIDE_BY_SIDE = 3


def soak(binary: Path, folder: Path, progress: Progress, seed: int, bench_count: int) -> None:
    with ExitStack() as stack:
        benches = [
            stack.enter_context(start_bench(binary, name, seed))
            for name in list(LINE_UPS)[:bench_count]
        ]
        keeper = stack.enter_context(Keeper(binary, folder / "soak.db", benches, progress))
        ledger = Ledger(keeper, progress)
        saboteur = Saboteur(benches, progress)
        free: SimpleQueue[Bench] = SimpleQueue()
        for bench in benches:
            free.put(bench)

        with ThreadPoolExecutor(SIDE_BY_SIDE + 1) as pool:
            jobs = [pool.submit(keeper.kill_again_and_again, random.Random(f"{seed} kills"))]
            jobs += [
                pool.submit(run_campaigns, free, keeper, ledger, saboteur, progress)
                for _ in range(SIDE_BY_SIDE)
            ]
            try:
                wait(jobs, return_when=FIRST_EXCEPTION)
            finally:
                progress.abandoned.set()
        for job in jobs:
            job.result()

        ledger.check_all()
        keeper.stop()
        check_database(keeper.database, progress)
        for bench in benches:
            bench.check_off("after the daemon's end", progress)
        report(progress, saboteur)


def report(progress: Progress, saboteur: Saboteur) -> None:
    fired = saboteur.fired()
    unfired = sorted(" ".join(kind) for kind, count in fired.items() if not count)
    figures = Counter(progress.counts)
    figures["kinds of fault that fired"] = len(fired) - len(unfired)
    figures["kinds of fault offered"] = len(fired)
    print("| Figure | Count |\n|---|---|")
    for name, count in sorted(figures.items()):
        print(f"| {name} | {count} |")
    expect(figures["results held against the reference"], "no result was checked")
    if progress.wants_every_kind and unfired:
        progress.problem(f"these faults never fired: {', '.join(unfired)}")


def main() -> int:
    parser = command_line("tests/scripts/soak/run", __doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--short", action="store_true", help="3 benches, 6 kills and 15 faults")
    parser.add_argument("--kills", type=int, help="at least this many (default 200)")
    parser.add_argument("--faults", type=int, help="at least this many must fire (default 500)")
    args = parser.parse_args()
    kills, faults, bench_count = (6, 15, 3) if args.short else (200, 500, len(LINE_UPS))
    is_full = not (args.short or args.faults)
    progress = Progress(args.kills or kills, args.faults or faults, wants_every_kind=is_full)

    folder, started = Path(mkdtemp(prefix="loopbench-soak-")), time.monotonic()
    try:
        soak(args.loopbench, folder, progress, args.seed, bench_count)
    except CheckError as error:
        progress.problem(str(error))
    print(f"\nSeed {args.seed}, {time.monotonic() - started:.0f} s.")
    if progress.problems:
        print(f"FAILED. The database and the log are in {folder}", *progress.problems, sep="\n")
        return 1
    shutil.rmtree(folder)
    print("No result was lost, doubled, changed or wrong, and every bench was left off.")
    return 0


sys.exit(main())
