"""The emergency stop in the middle of a long transfer: from the request to each off command."""

import os
import re
import resource
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import Event

from harness.processes import PATIENCE_S, CheckError, daemon, expect, simulator
from loopbench_client import API, RefusedError

from .probes import SLOPES
from .relay import Handler, Mock, relay
from .report import Row, Scale, timed, under

OFF_COMMANDS = {"board": rb"ENABLE 0", "supply": rb"OUTP.*OFF", "load": rb"INP.*OFF"}
PIECE_BYTES, PIECE_S = 100, 0.005
"""A slow link, over which any record takes seconds."""


class Watch:
    """Notes when a device first gets its off command."""

    def __init__(self, command: bytes) -> None:
        self.came_at: list[float] = []
        self._command = command

    def __call__(self, message: bytes, mock: Mock, client: socket.socket) -> None:
        if re.search(self._command, message):
            self.came_at.append(time.perf_counter())
        client.sendall(mock.ask(message))


class SlowLink:
    def __init__(self) -> None:
        self.is_transferring = Event()

    def __call__(self, message: bytes, mock: Mock, client: socket.socket) -> None:
        reply = mock.ask(message)
        if not message.upper().startswith(b"CURVE?"):
            client.sendall(reply)
            return
        self.is_transferring.set()
        for start in range(0, len(reply), PIECE_BYTES):
            client.sendall(reply[start : start + PIECE_BYTES])
            time.sleep(PIECE_S)


@contextmanager
def blocked(log: Path) -> Iterator[None]:
    """Makes the log a pipe that is full, and that nobody reads."""
    os.mkfifo(log)
    pipe = os.open(log, os.O_RDWR | os.O_NONBLOCK)
    try:
        with suppress(BlockingIOError):
            while True:
                os.write(pipe, b"\n")
        yield
    finally:
        os.close(pipe)


@contextmanager
def disk_full(process_id: int) -> Iterator[None]:
    """No file of the process takes a byte."""
    before = resource.prlimit(process_id, resource.RLIMIT_FSIZE)
    resource.prlimit(process_id, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    except RefusedError as error:
        expect("the bench is off" in str(error), f"the stop failed: {error}")
    else:
        raise CheckError("the disk was not full")
    finally:
        resource.prlimit(process_id, resource.RLIMIT_FSIZE, before)


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
    delays_s = stop_delays(binary, scale, is_hampered=False)
    what = f"Emergency stop during a transfer: the last off command, worst of {scale.stops}"
    yield under(what, 1e3 * max(map(max, delays_s.values())), 100, "ms")
    for device, times_s in delays_s.items():
        yield timed(f"… to the {device}'s", times_s)
    delays_s = stop_delays(binary, scale, is_hampered=True)
    what = "… the last off command, with the log blocked and the disk full"
    yield under(what, 1e3 * max(map(max, delays_s.values())), 100, "ms")


def stop_delays(binary: Path, scale: Scale, is_hampered: bool) -> dict[str, list[float]]:
    watches = {device: Watch(command) for device, command in OFF_COMMANDS.items()}
    slow = SlowLink()
    delays_s: dict[str, list[float]] = {device: [] for device in watches}
    with ExitStack() as stack:
        options = ["--load", "rigol", "--supply", "rigol", "--board-over-tcp"]
        simulated = stack.enter_context(simulator(binary, *options))
        bench = simulated.bench()
        handlers: dict[str, Handler] = {"scope": slow, **watches}
        for device, handler in handlers.items():
            key = "port" if device == "board" else "resource"
            bench[device][key] = stack.enter_context(relay(bench[device][key], handler))
        database = simulated.folder / "stop.db"
        if is_hampered:
            stack.enter_context(blocked(database.with_suffix(".log")))
        served = stack.enter_context(daemon(binary, database, simulated.write_bench(bench)))
        client = served.client

        for turn in range(scale.stops):
            slow.is_transferring.clear()
            client.submit(SLOPES)
            expect(slow.is_transferring.wait(PATIENCE_S), "no transfer began")
            # The stops are spread over the daemon's period of polling the instruments.
            time.sleep(0.1 + 0.1 * turn / scale.stops)
            expect(len(simulated.switched_on()) == len(watches), "the bench is not on")
            with disk_full(served.process.pid) if is_hampered else nullcontext():
                asked_at = time.perf_counter()
                client.post(f"{API}/benches/{bench['name']}/stop")
            expect(not simulated.switched_on(), "the stop left the bench on")
            for device, watch in watches.items():
                delays_s[device].append(min(at for at in watch.came_at if at > asked_at) - asked_at)
            client.post(f"{API}/benches/{bench['name']}/clear")
    return delays_s
