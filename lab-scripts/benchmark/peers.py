"""The Python stacks that Loopbench is compared with, each in a process of its own.

Usage: python -m benchmark.peers NAME RESOURCE DATABASE
For each line of input it takes one capture, from the data query to the commit, and prints the
seconds that this took and the frequency of the tallest line. Imports, set-up and the
opening of the QCoDeS data set are not timed.
"""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from pyvisa.resources import MessageBasedResource
from qcodes.dataset import (
    Measurement,
    initialise_or_create_database_at,
    load_or_create_experiment,
)

from harness.by_hand import connected

from .relay import connect

Capture = Callable[[], float]


@dataclass(frozen=True)
class Preamble:
    points: int
    interval_s: float
    gain: float
    zero_v: float

    @classmethod
    def ask(cls, scope: MessageBasedResource) -> "Preamble":
        fields = dict(field.split(" ", 1) for field in scope.query("WFMOutpre?").split(";"))
        return cls(int(fields["NR_PT"]), *(float(fields[it]) for it in ("XINCR", "YMULT", "YZERO")))

    def tallest_hz(self, spectrum: Any) -> float:
        first = 10  # Past the mean and its leakage.
        return float(first + spectrum[first:].argmax()) / (self.points * self.interval_s)


def measurement(database: str) -> Measurement:
    initialise_or_create_database_at(database)
    return Measurement(load_or_create_experiment("benchmark", "mock"))


def usual(scope: MessageBasedResource, database: str, stack: ExitStack) -> Capture:
    """As the libraries' own examples have it: time and volts in float64."""
    record, store = Preamble.ask(scope), measurement(database)
    store.register_custom_parameter("time", paramtype="array")
    store.register_custom_parameter("volts", paramtype="array", setpoints=["time"])
    saver = stack.enter_context(store.run())

    def capture() -> float:
        codes = scope.query_binary_values("CURVe?", datatype="h", container=np.ndarray)
        volts = np.asarray(codes) * record.gain + record.zero_v
        spectrum = np.abs(np.fft.rfft(volts * np.hanning(len(volts))))
        saver.add_result(("time", np.arange(len(volts)) * record.interval_s), ("volts", volts))
        saver.flush_data_to_database(block=True)
        return record.tallest_hz(spectrum)

    return capture


def tuned(scope: MessageBasedResource, database: str, stack: ExitStack) -> Capture:
    """Exact-length reads, float32 SciPy with the window made beforehand, and raw codes stored."""
    record, store = Preamble.ask(scope), measurement(database)
    store.register_custom_parameter("codes", paramtype="array")
    saver = stack.enter_context(store.run())
    window = (record.gain * np.hanning(record.points)).astype(np.float32)
    scope.read_termination = None

    def capture() -> float:
        scope.write("CURVe?")
        digits = int(scope.read_bytes(len(":CURVE #9"))[-1:])
        block = scope.read_bytes(int(scope.read_bytes(digits)) + 1, chunk_size=2**20)
        codes = np.frombuffer(block, "<i2", record.points)
        spectrum = np.abs(scipy.fft.rfft(codes * window, overwrite_x=True))
        saver.add_result(("codes", codes))
        saver.flush_data_to_database(block=True)
        return record.tallest_hz(spectrum)

    return capture


def bare(scope: MessageBasedResource, _: str, stack: ExitStack) -> Capture:
    """The limit: the bytes go into a buffer that is used again, and nothing is done with them."""
    size = 2 * Preamble.ask(scope).points
    buffer = memoryview(bytearray(len(f":CURVE #9{size}\n") + size))
    link = stack.enter_context(connect(scope.resource_name))

    def capture() -> float:
        link.sendall(b"CURVe?\n")
        filled = 0
        while filled < len(buffer):
            if not (count := link.recv_into(buffer[filled:])):
                raise EOFError
            filled += count
        return 0.0

    return capture


def main(name: str, resource: str, database: str) -> None:
    results = sys.stdout
    # QCoDeS talks on standard output.
    with redirect_stdout(None), connected(resource) as scope, ExitStack() as stack:
        capture = {"usual": usual, "tuned": tuned, "bare": bare}[name](scope, database, stack)
        for _ in sys.stdin:
            started = time.perf_counter()
            tallest_hz = capture()
            print(time.perf_counter() - started, tallest_hz, file=results, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
