"""No container engine is used: the file is validated, and its commands are run directly."""

import os
import socket
import subprocess
from contextlib import ExitStack, chdir, suppress

import pytest
import yaml

from harness.processes import PATIENCE_S, first_line, running
from loopbench_client import Client, RefusedError

SIMULATOR_PORTS = 5


def test_the_file_fits_the_compose_schema(run, root):
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", root / "docker-compose.yml")


def free_ports(count):
    """The first of a row, below those that the system hands out by itself."""
    for first in range(20_000, 30_000, 100):
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no ports are free")


def test_its_commands_run_a_campaign_and_pass_their_health_checks(root, binary, tokens, tmp_path):
    base = free_ports(SIMULATOR_PORTS + 1)
    text = (root / "docker-compose.yml").read_text()
    assert yaml.safe_load(text)["services"]["sim"]["ports"] == ["127.0.0.1:8750:8750"]
    for old, new in [
        ("0.0.0.0", "127.0.0.1"),
        ("8760", base),
        ("8750", base + SIMULATOR_PORTS),
        (" /bench", " ./bench"),
        (" /data", " ."),
    ]:
        assert old in text
        text = text.replace(old, str(new))
    services = yaml.safe_load(text)["services"]
    token = tokens["LOOPBENCH_TOKEN"]

    with ExitStack() as stack:
        stack.enter_context(chdir(tmp_path))
        for name in ["sim", "loopbench"]:
            service, log = services[name], tmp_path / f"{name}.log"
            settings = dict.fromkeys(service.get("environment", {}), token)
            process = stack.enter_context(running([binary, *service["command"]], log, settings))
            first_line(process, log)
            _, health_check = service["healthcheck"]["test"]
            subprocess.run(health_check, shell=True, check=True, env={"PATH": os.environ["PATH"]})

        url = f"http://127.0.0.1:{base + SIMULATOR_PORTS}"
        with pytest.raises(RefusedError, match="401"):
            Client(url, token="").results(1)
        client = Client(url, token)
        number = client.submit(root / "lab-scripts/ci/regression.toml")["id"]
        campaign = client.wait(number, PATIENCE_S)
        assert (campaign["runs_done"], campaign["expectations_failed"]) == (4, 0)
    assert process.returncode == 0
