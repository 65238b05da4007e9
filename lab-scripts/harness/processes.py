"""Starts `loopbench sim` and `loopbench serve` on free loopback ports, and always ends them."""

import argparse
import json
import os
import select
import signal
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loopbench_client import Client

PATIENCE_S = 120

Json = dict[str, Any]
Process = subprocess.Popen[str]


class CheckError(Exception):
    """Something that must hold does not."""


def expect(holds: object, complaint: str) -> None:
    if not holds:
        raise CheckError(complaint)


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        expect(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(0.02)


def binary_path(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no {text}; make it with `cargo build`")
    return Path(text).resolve()


def command_line(name: str, description: str | None) -> argparse.ArgumentParser:
    """For a script that takes the binary's path, and that ends its children on SIGTERM too."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    parser = argparse.ArgumentParser(prog=name, description=description)
    parser.add_argument("loopbench", type=binary_path, help="the path of the binary")
    return parser


def environment(**settings: str) -> dict[str, str]:
    """Without the caller's own tokens and log settings."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith("LOOPBENCH_")}
    return kept | settings


@contextmanager
def running(
    command: Sequence[str | Path], log: Path, settings: Mapping[str, str] | None = None
) -> Iterator[Process]:
    """Standard error is added to `log`."""
    with (
        log.open("a") as errors,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=environment(**(settings or {})),
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                raise CheckError(f"{command} did not end on SIGTERM") from None


def first_line(process: Process, log: Path) -> str:
    """Both commands print one line when they are ready."""
    assert process.stdout is not None
    readable, _, _ = select.select([process.stdout], [], [], PATIENCE_S)
    line: str = process.stdout.readline().strip() if readable else ""
    if not line:
        raise CheckError(f"{process.args!r} did not start: {log.read_text()[-2000:]}")
    return line


@dataclass(frozen=True)
class Simulator:
    folder: Path
    control: Client
    scope: str
    load: str
    board: str

    @property
    def bench_file(self) -> Path:
        return self.folder / "bench.toml"

    def bench(self) -> Json:
        """The bench file's contents, to be changed and given to `write_bench`."""
        return tomllib.loads(self.bench_file.read_text())

    def write_bench(self, bench: Json) -> Path:
        path = self.folder / "bench.json"
        path.write_text(json.dumps(bench))
        return path

    def switched_on(self) -> list[str]:
        state = self.control.get("/state")
        return [part for part in ("converter", "load", "supply") if state[f"{part}_on"]]


@contextmanager
def simulator(binary: Path, *options: str, name: str = "sim") -> Iterator[Simulator]:
    """Its folder is temporary, and free for other files."""
    with TemporaryDirectory(prefix="loopbench-") as temporary:
        folder = Path(temporary)
        log = folder / "sim.log"
        with running([binary, "sim", "--dir", folder, "--name", name, *options], log) as process:
            first_line(process, log)
            places = json.loads((folder / "sim.json").read_text())
            control = Client(places["control"], token="")
            yield Simulator(folder, control, places["scope"], places["load"], places["board"])


@dataclass(frozen=True)
class Daemon:
    process: Process
    client: Client


def serve_command(binary: Path, database: Path, benches: Sequence[Path]) -> list[str | Path]:
    options = [f"--bench={bench}" for bench in benches]
    return [binary, "serve", "--db", database, "--listen", "127.0.0.1:0", *options]


@contextmanager
def daemon(
    binary: Path, database: Path, *benches: Path, settings: Mapping[str, str] | None = None
) -> Iterator[Daemon]:
    """`settings` are environment variables. The log is beside the database."""
    log = database.with_suffix(".log")
    with running(serve_command(binary, database, benches), log, settings) as process:
        url = first_line(process, log).removeprefix("listening on ")
        token = (settings or {}).get("LOOPBENCH_TOKEN", "")
        yield Daemon(process, Client(url, token, PATIENCE_S))
