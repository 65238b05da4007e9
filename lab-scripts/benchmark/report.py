"""How much is measured, and how the figures are printed."""

import os
import platform
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median
from tempfile import gettempdir


@dataclass(frozen=True)
class Scale:
    capture_points: tuple[int, ...]
    file_points: tuple[int, ...]
    repeats: int
    ordinary_runs: int
    stored_runs: int
    requests: int
    stops: int


FULL = Scale((10**6, 10**7), (10**6, 10**7, 10**8), 5, 100, 100_000, 500, 20)
QUICK = Scale((10**5,), (10**4, 10**5, 10**6), 1, 4, 1000, 10, 2)

LOAD_AT_START = os.getloadavg()[0]


@dataclass(frozen=True)
class Row:
    what: str
    figure: str
    target: str = ""
    is_met: bool | None = None


def under(what: str, value: float, limit: float, unit: str) -> Row:
    return Row(what, f"{rounded(value)} {unit}", f"under {rounded(limit)} {unit}", value < limit)


def faster(what: str, theirs_s: Sequence[float], ours_s: Sequence[float], least: float) -> Row:
    ratio = median(theirs_s) / median(ours_s)
    return Row(what, f"{rounded(ratio)} times", f"at least {least:g} times", ratio >= least)


def timed(what: str, times_s: Sequence[float]) -> Row:
    low, middle, high = (rounded(1e3 * pick(times_s)) for pick in (min, median, max))
    return Row(what, f"{middle} ms ({low} to {high})")


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def points_text(points: int) -> str:
    return f"{points / 1e6:g} M points"


def hardware(binary: Path) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    disk = subprocess.check_output(["df", "--output=fstype", gettempdir()], text=True).split()[-1]
    ours = subprocess.check_output([binary, "--version"], text=True).strip()
    peers = ", ".join(f"{it} {version(it)}" for it in ("NumPy", "SciPy", "PyVISA-py", "QCoDeS"))
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{memory_gib:.0f} GiB, {disk}, Linux {platform.release()}; "
        f"load average {LOAD_AT_START:.1f} at the start.\n"
        f"{ours}; Python {platform.python_version()}, {peers}."
    )


def print_table(binary: Path, rows: Sequence[Row], scale: Scale) -> None:
    print(hardware(binary), "Times are medians, with the lowest and the highest.", sep="\n")
    if scale is QUICK:
        print("This is the quick form: its figures mean nothing.")
    print("\n| What | Measured | Target | |\n|---|---|---|---|")
    for row in rows:
        verdict = "" if row.is_met is None or scale is QUICK else ["**missed**", "met"][row.is_met]
        print(f"| {row.what} | {row.figure} | {row.target} | {verdict} |")
