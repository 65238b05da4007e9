import subprocess
from pathlib import Path

import pytest

from harness.processes import PATIENCE_S, binary_path, daemon, environment, simulator


def pytest_addoption(parser):
    parser.addoption("--loopbench", type=binary_path, required=True)


@pytest.fixture(scope="session")
def binary(request):
    return request.config.getoption("loopbench")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def tokens():
    return {
        "LOOPBENCH_TOKEN": "an-operator-token-for-tests",
        "LOOPBENCH_READ_TOKEN": "a-reader-token-for-tests",
    }


@pytest.fixture(scope="session")
def bench(binary):
    with simulator(binary) as simulated:
        yield simulated


@pytest.fixture(scope="session")
def client(binary, bench, tokens):
    with daemon(binary, bench.folder / "results.db", bench.bench_file, settings=tokens) as served:
        yield served.client


@pytest.fixture
def run(tmp_path):
    """Runs a command in an empty folder, and demands its exit status."""

    def run(*command, status=0, **settings):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment(**settings),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_S,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
