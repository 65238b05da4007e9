"""The emergency stop in the middle of a long transfer: from the request to each off command."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from threading import Event

from harness.processes import PATIENCE_S, daemon, expect, simulator
from loopbench_client import API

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


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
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
        client = stack.enter_context(daemon(binary, database, simulated.write_bench(bench))).client

        for turn in range(scale.stops):
            slow.is_transferring.clear()
            client.submit(SLOPES)
            expect(slow.is_transferring.wait(PATIENCE_S), "no transfer began")
            # The stops are spread over the daemon's period of polling the instruments.
            time.sleep(0.1 + 0.1 * turn / scale.stops)
            expect(len(simulated.switched_on()) == len(watches), "the bench is not on")
            asked_at = time.perf_counter()
            client.post(f"{API}/benches/{bench['name']}/stop")
            expect(not simulated.switched_on(), "the stop left the bench on")
            for device, watch in watches.items():
                delays_s[device].append(min(at for at in watch.came_at if at > asked_at) - asked_at)
            client.post(f"{API}/benches/{bench['name']}/clear")

    slowest_ms = 1e3 * max(map(max, delays_s.values()))
    what = f"Emergency stop during a transfer: the last off command, worst of {scale.stops}"
    yield under(what, slowest_ms, 100, "ms")
    for device, times_s in delays_s.items():
        yield timed(f"… to the {device}'s", times_s)
