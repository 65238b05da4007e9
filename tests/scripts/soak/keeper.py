"""Kills the daemon and starts it again, and carries requests across the gaps."""

import random
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeVar

from harness.processes import (
    PATIENCE_S,
    CheckError,
    Daemon,
    daemon,
    expect,
    running,
    serve_command,
    wait_until,
)
from loopbench_client import Client, RefusedError, UnreachableError

from .benches import Bench
from .progress import FAULTS, KILLS, Progress

LONGEST_LIFE_S = 8.0

Reply = TypeVar("Reply")


class Keeper:
    def __init__(
        self, binary: Path, database: Path, benches: list[Bench], progress: Progress
    ) -> None:
        self.database = database
        self._binary, self._benches, self._progress = binary, benches, progress
        self._files = [bench.file for bench in benches]
        self._stack = ExitStack()
        self._daemon: Daemon | None = None

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def ask(self, request: Callable[[Client], Reply]) -> Reply:
        """Repeats a request until some daemon answers it."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            try:
                if current := self._daemon:
                    return request(current.client)
            except UnreachableError:
                pass
            except RefusedError as error:
                raise CheckError(str(error)) from error
            time.sleep(0.05)
        raise CheckError("no daemon answers")

    def kill_again_and_again(self, dice: random.Random) -> None:
        progress = self._progress
        while not progress.is_over():
            progress.abandoned.wait(dice.uniform(0, LONGEST_LIFE_S))
            if progress.starving or progress.share(KILLS) > progress.share(FAULTS) + progress.lead:
                continue
            if dice.random() < 0.3:
                progress.result_shown.clear()
                if progress.result_shown.wait(2):
                    progress.count("kills just after a result was shown")
            self._kill()
            if dice.random() < 0.15:
                self._await_watchdogs()
            if dice.random() < 0.15:
                self._kill_at_start(dice.uniform(0, 0.15))
            self._start()

    def stop(self) -> None:
        assert self._daemon is not None
        process = self._daemon.process
        self._stack.close()
        expect(process.returncode == 0, f"SIGTERM gave the exit status {process.returncode}")

    def _start(self) -> None:
        self._daemon = self._stack.enter_context(daemon(self._binary, self.database, *self._files))

    def _kill(self) -> None:
        victim, self._daemon = self._daemon, None
        assert victim is not None
        expect(victim.process.poll() is None, "the daemon ended by itself")
        victim.process.kill()
        self._stack.close()
        self._progress.count(KILLS)
        if self._is_converting():
            self._progress.count("kills with a converter on")

    def _kill_at_start(self, after_s: float) -> None:
        command = serve_command(self._binary, self.database, self._files)
        with running(command, self.database.with_suffix(".log")) as process:
            time.sleep(after_s)
            expect(process.poll() is None, "the daemon did not start after a kill")
            process.kill()
        self._progress.count(KILLS)
        self._progress.count("kills in the first 150 ms of a start")

    def _is_converting(self) -> bool:
        return any("converter" in bench.simulator.switched_on() for bench in self._benches)

    def _await_watchdogs(self) -> None:
        if self._is_converting():
            wait_until(lambda: not self._is_converting(), "the boards' watchdogs")
            self._progress.count("kills left to the boards' watchdogs")
