"""The whole path of one capture: from the data query to a result that is safe on disk.

Loopbench's clock starts when the scope gets the query, and stops when a client gets the run's
event. It gives a full verdict, where the peers only take an FFT. The contenders take turns, so
that a passing disturbance meets them all, and the first round is not counted.
"""

import math
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from harness.by_hand import start_converter
from harness.processes import Daemon, Simulator, daemon, expect, simulator

from .probes import peak_mib, stored_runs, stored_samples
from .relay import Replay, relay
from .report import Row, Scale, faster, points_text, rounded, timed, under

SWITCHING_HZ = 1 / 600e-9
SAMPLES_PER_CYCLE = 150
"""What the mock's ladder of rates gives for this converter."""
BYTES_PER_SAMPLE = 2
PEERS = {"usual": "usual Python stack", "tuned": "tuned Python stack", "bare": "bare socket read"}


def measure(binary: Path, scale: Scale) -> Iterator[Row]:
    with simulator(binary, "--scope", "tektronix-mso5", "--load", "rigol") as bench:
        start_converter(bench, ())
        for points in scale.capture_points:
            yield from contest(binary, bench, points, scale)


def contest(binary: Path, bench: Simulator, points: int, scale: Scale) -> Iterator[Row]:
    replay, database = Replay(points), bench.folder / f"{points}.db"
    times_s: dict[str, list[float]] = {name: [] for name in ["ours", *PEERS]}
    with ExitStack() as stack:
        resource = stack.enter_context(relay(bench.scope, replay))
        scope_alone = {
            "scope": {"resource": resource, "timeout": "120 s"},
            "signals": {"inductor_current": bench.bench()["signals"]["inductor_current"]},
        }
        ours = stack.enter_context(daemon(binary, database, bench.write_bench(scope_alone)))
        loopbench_capture(ours, replay)
        peers = {name: stack.enter_context(start(name, resource, database)) for name in PEERS}
        for name, peer in peers.items():
            peer_capture(name, peer)
        for _ in range(scale.repeats):
            times_s["ours"].append(loopbench_capture(ours, replay))
            for name, peer in peers.items():
                times_s[name].append(peer_capture(name, peer))
        our_mib, usual_mib = peak_mib(ours.process.pid), peak_mib(peers["usual"].pid)

    size = points_text(points)
    yield timed(f"One capture of {size}: Loopbench", times_s["ours"])
    for name, title in PEERS.items():
        yield timed(f"… {title}", times_s[name])
    yield faster("… speed over the usual stack", times_s["usual"], times_s["ours"], 10)
    yield faster("… speed over the tuned stack", times_s["tuned"], times_s["ours"], 1.5)
    yield under("… the daemon's peak memory", our_mib, 200, "MiB")
    yield Row("… the usual stack's peak memory", f"{rounded(usual_mib)} MiB")
    raw_bytes = (scale.repeats + 1) * points * BYTES_PER_SAMPLE
    stored_bytes = sum(file.stat().st_size for file in bench.folder.glob(f"{database.name}*"))
    yield under("… database over raw sample bytes", stored_bytes / raw_bytes, 1.1, "times")


def loopbench_capture(ours: Daemon, replay: Replay) -> float:
    """A campaign of one run, so that no other shot competes with it."""
    # A little short of the record's length, which the relay then rounds up.
    cycles = round(0.85 * replay.points / SAMPLES_PER_CYCLE)
    campaign = {"name": "Capture", "experiments": [{"kind": "steady_state", "cycles": cycles}]}
    with stored_runs(ours.client, campaign) as runs:
        stored_at, run = next(runs)
    points = stored_samples(ours.client, run["id"])
    expect(points == replay.points, f"the record has {points} points, not {replay.points}")
    return stored_at - replay.asked_at


def start(name: str, resource: str, beside: Path) -> "subprocess.Popen[str]":
    """The peer ends when its input is closed."""
    command = [sys.executable, "-m", "benchmark.peers", name, resource]
    command.append(str(beside.with_name(f"{name}-{beside.name}")))
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def peer_capture(name: str, peer: "subprocess.Popen[str]") -> float:
    assert peer.stdin is not None
    assert peer.stdout is not None
    print(file=peer.stdin, flush=True)
    reply = peer.stdout.readline()
    expect(reply, f"the {PEERS[name]} failed")
    taken_s, tallest_hz = map(float, reply.split())
    is_right = name == "bare" or math.isclose(tallest_hz, SWITCHING_HZ, rel_tol=0.01)
    expect(is_right, f"the {PEERS[name]} found its tallest line at {tallest_hz} Hz")
    return taken_s
