"""Shows that clients from other projects agree with the mock instruments."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyvisa_peer
import qcodes_peer
from pyvisa.errors import VisaIOError
from simulated_bench import Disagreement

TRANSPORTS = ["socket", "vxi11", "hislip"]


def passes(name: str, check: Callable[[], str]) -> bool:
    try:
        print(f"ok      {name}: {check()}", flush=True)
    except (Disagreement, VisaIOError) as error:
        print(f"FAILED  {name}: {error}", flush=True)
        return False
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="tests/peers/run", description=__doc__)
    parser.add_argument("loopbench", type=Path, help="the path of the binary")
    binary = parser.parse_args().loopbench.resolve()
    if not binary.is_file():
        parser.error(f"there is no {binary}; make it with `cargo build`")

    checks = {
        f"pyvisa-py, {pairing.scope} over {transport}": partial(
            pyvisa_peer.check, binary, pairing, transport
        )
        for pairing in pyvisa_peer.PAIRINGS
        for transport in TRANSPORTS
    }
    checks["QCoDeS DS1074Z"] = partial(qcodes_peer.check, binary)
    outcomes = [passes(name, check) for name, check in checks.items()]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
