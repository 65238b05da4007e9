"""Works a simulated bench with no daemon, by pyvisa-py and the documented protocols alone."""

import binascii
import os
import select
import tty
from collections.abc import Iterator
from contextlib import contextmanager

import pyvisa
from pyvisa.resources import MessageBasedResource

from .processes import PATIENCE_S, CheckError, Simulator, expect


@contextmanager
def connected(resource: str) -> Iterator[MessageBasedResource]:
    with pyvisa.ResourceManager("@py").open_resource(resource) as instrument:
        if not isinstance(instrument, MessageBasedResource):
            raise CheckError(f"{resource} does not take messages")
        instrument.read_termination = instrument.write_termination = "\n"
        instrument.timeout = PATIENCE_S * 1000
        yield instrument


def tell(instrument: MessageBasedResource, *settings: str) -> None:
    """Sends each setting by itself, and demands that it raises no error."""
    instrument.write("*CLS")
    for setting in settings:
        instrument.write(setting)
        expect(int(instrument.query("*ESR?")) == 0, f"{setting} raised an error")


def ask_board(port: int, sequence: int, request: str) -> None:
    body = f"{sequence:02X} {request}".encode()
    os.write(port, b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF)))
    received, start = b"", b"!%02X " % sequence
    while start not in received or not received.endswith(b"\n"):
        readable, _, _ = select.select([port], [], [], PATIENCE_S)
        expect(bool(readable), f"the board did not answer {request}")
        received += os.read(port, 256)
    reply, _, checksum = received[received.index(start) + 1 :].partition(b"*")
    expect(int(checksum, 16) == binascii.crc_hqx(reply, 0xFFFF), "wrong checksum")
    expect(reply[3:].startswith(b"OK"), f"the board answered {request} with {reply!r}")


def start_converter(bench: Simulator, load_preamble: tuple[str, ...]) -> None:
    """6 A and 20 A/µs, into a load that holds 2 V."""
    with connected(bench.load) as load:
        tell(load, *load_preamble, ":FUNC VOLT", ":VOLT 2", ":INP ON")
    port = os.open(bench.board, os.O_RDWR | os.O_NOCTTY)
    try:
        tty.setraw(port)
        requests = ["WATCHDOG 0", "SET SLOPE 400", "SET ICMD 6000", "ENABLE 1"]
        for sequence, request in enumerate(requests):
            ask_board(port, sequence, request)
    finally:
        os.close(port)
