"""The right results for the default converter at 6 A into 2 V.

They come from cycle models and an ngspice circuit that share no code with Loopbench.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from harness.processes import Json

INPUT_V, OUTPUT_V, ON_TIME_S, INDUCTANCE_H = 12.0, 2.0, 100e-9, 240e-9
SWITCHING_HZ = OUTPUT_V / INPUT_V / ON_TIME_S
RIPPLE_A = (INPUT_V - OUTPUT_V) * ON_TIME_S / INDUCTANCE_H

CURRENT_TOLERANCE_A = 0.025
"""Half a code of an 8-bit scope."""

COUNTS = {"slope": 0.05e6, "filter_capacitance": 0.1e-12, "current_command": 1e-3}
"""The board's resolution."""


@dataclass(frozen=True)
class StepResponse:
    changes_a: tuple[float, ...]
    settling_cycles: int
    overshoot_percent: float


@dataclass(frozen=True)
class Point:
    valleys_a: tuple[float, ...]
    slope_a_per_us: float = 0
    filter_pf: float = 4.7
    comparator: str = "LT1711"
    lines_dbc: tuple[float, ...] = ()
    step: StepResponse | None = None

    def sweep(self) -> dict[str, list[str]]:
        return {
            "slope": [f"{self.slope_a_per_us} A/us"],
            "filter_capacitance": [f"{self.filter_pf} pF"],
            "comparator": [self.comparator],
        }

    def counts_off(self, settings: Json) -> float:
        """How far the furthest setting is from this point."""
        wanted = (self.slope_a_per_us * 1e6, self.filter_pf * 1e-12, 6.0)
        return max(
            round(abs(float(settings[name]) - value) / count, 3)
            for (name, count), value in zip(COUNTS.items(), wanted, strict=True)
        )


POINTS = [
    Point((6.199, 6.105, 6.264, 5.636, 6.009), lines_dbc=(-16.2, -16.2, -17.4, -17.4)),
    Point((5.971,), slope_a_per_us=10, step=StepResponse((0.415, 0.664, 0.868, 1.027), 5, 2.7)),
    Point((5.863,), slope_a_per_us=20, step=StepResponse((0.276, 0.508, 0.705, 0.866), 7, 0)),
    Point((6.002,), filter_pf=22, step=StepResponse((0.484, 0.775, 0.945, 1.029), 5, 2.9)),
    Point((5.756,), filter_pf=47, step=StepResponse((3.785, 0.703, 0.886, 0.981), 4, 278)),
    Point((9.348, 5.559), filter_pf=68, lines_dbc=(8.5,)),
    Point((5.519,), comparator="AD8469", step=StepResponse((1.100, 1.053, 1.029, 1.017), 4, 10)),
]


def is_rounded(run: Json, point: Point) -> bool:
    return point.counts_off(run["settings"]) == 1


def complaints(run: Json, cycles: list[Json], point: Point, experiment: str) -> Iterator[str]:
    settings, analysis, order = run["settings"], run["analysis"], len(point.valleys_a)
    if point.counts_off(settings) or settings["comparator"] != point.comparator:
        yield f"its settings are {settings}, not those of {point}"
    if run["experiment"] != experiment:
        yield f"it is a {run['experiment']}, not a {experiment}"
    for contradiction in run["contradictions"]:
        yield f"its bench is accused: {contradiction['message']}"
    verdict = ("subharmonic", order) if order > 1 else ("stable", None)
    if (analysis["verdict"], analysis["order"]) != verdict:
        yield f"it should be {verdict} at {point}: {analysis}"
        return
    figures = [*steady_figures(run, cycles, point), *power_figures(run["power"], point)]
    if experiment == "command_step" and point.step:
        figures += step_figures(run["step"], point.step)
    elif run["step"] and run["step"]["settling_cycles"] is not None:
        yield "an oscillating loop is said to settle"
    for name, found, right, tolerance in figures:
        if found is None or not math.isclose(found, right, abs_tol=tolerance):
            yield f"{name} is {found}, not {right:.4g} ± {tolerance:.3g}, at {point.sweep()}"


Figure = tuple[str, float | None, float, float]
"""A name, what was found, what is right, and the tolerance."""


def steady_figures(run: Json, cycles: list[Json], point: Point) -> Iterator[Figure]:
    analysis, order = run["analysis"], len(point.valleys_a)
    yield "the frequency", analysis["switching_frequency_hz"], SWITCHING_HZ, 0.005 * SWITCHING_HZ
    valleys = [fmean(cycle["valley"] for cycle in cycles[phase::order]) for phase in range(order)]
    for found, right in zip(sorted(valleys), sorted(point.valleys_a), strict=True):
        yield "a valley", found, right, CURRENT_TOLERANCE_A
    levels = {line["ratio"]: line["level_dbc"] for line in analysis["subharmonics"]}
    for numerator, right in enumerate(point.lines_dbc, 1):
        yield f"the line {numerator}/{order}", levels.get(f"{numerator}/{order}"), right, 1.0


def power_figures(power: Json, point: Point) -> Iterator[Figure]:
    yield "the output voltage", power["output_voltage_v"], OUTPUT_V, 0.01
    if len(point.valleys_a) == 1:
        mean_a = point.valleys_a[0] + RIPPLE_A / 2
        yield "the output current", power["output_current_a"], mean_a, CURRENT_TOLERANCE_A
    if power["input_voltage_v"] is not None:
        yield "the input voltage", power["input_voltage_v"], INPUT_V, 0.05
        yield "the efficiency", power["efficiency_percent"], 90, 10


def step_figures(step: Json, right: StepResponse) -> Iterator[Figure]:
    # Several responses pass within 3 mA of the settling band's edge, so noise can move it a cycle.
    yield "the settling", step["settling_cycles"], right.settling_cycles, 1
    overshoot = step["overshoot_percent"]
    yield "the overshoot", overshoot, right.overshoot_percent, 100 * CURRENT_TOLERANCE_A
    if step["initial"] is not None:
        after = step["sequence"][1 - step["first_cycle"] :]
        for valley_a, change_a in zip(after, right.changes_a, strict=False):
            yield "a valley's change", valley_a - step["initial"], change_a, CURRENT_TOLERANCE_A
