"""Stands between a client and a mock on a raw socket, to time messages and to replay records."""

import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Thread
from typing import BinaryIO


def address(resource: str) -> tuple[str, int]:
    _, host, port, _ = resource.split("::")
    return host, int(port)


def connect(resource: str) -> socket.socket:
    link = socket.create_connection(address(resource))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return link


@dataclass
class Mock:
    link: socket.socket
    replies: BinaryIO

    def ask(self, message: bytes) -> bytes:
        """Gives the whole reply: a line, a block, or nothing after a setting."""
        self.link.sendall(message)
        if not (b"?" in message or message.startswith(b"$")):
            return b""
        reply = self.replies.readline()
        if block := re.match(rb"(?::CURVE? )?#([1-9])", reply):
            start = block.end() + int(block[1])
            reply += self.replies.read(start + int(reply[block.end() : start]) + 1 - len(reply))
        return reply


Handler = Callable[[bytes, Mock, socket.socket], None]
"""Takes a client's message, the mock, and the client's socket."""


@contextmanager
def relay(resource: str, handle: Handler) -> Iterator[str]:
    """Gives the resource to use in place of the mock's."""

    class Connection(StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self) -> None:
            with suppress(ConnectionError), connect(resource) as link:
                mock = Mock(link, link.makefile("rb"))
                with mock.replies:
                    for message in self.rfile:
                        handle(message, mock, self.request)

    with ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        server.daemon_threads = True
        Thread(target=server.serve_forever).start()
        try:
            yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()


class Replay:
    """Makes the mock MSO54 a scope whose record is ready at once.

    The mock computes every new shot, which is no part of what is measured. So a record is fetched
    from it once for each scaling, and that block answers every later data query. Loopbench puts
    the scope's set-up back when it is done, so the peers get the preamble that it got too.
    """

    def __init__(self, points: int) -> None:
        self.points = points
        self.asked_at = 0.0
        self.block = b""
        self._blocks: dict[bytes, bytes] = {}
        self._scaling = b""
        self._preamble = b""

    def __call__(self, message: bytes, mock: Mock, client: socket.socket) -> None:
        if message.upper().startswith(b"CURVE?"):
            self.asked_at = time.perf_counter()
            if self._scaling not in self._blocks:
                self._blocks[self._scaling] = mock.ask(message)
            self.block = self._blocks[self._scaling]
            client.sendall(self.block)
            return
        if message.upper().startswith(b"WFMOUTPRE?"):
            client.sendall(self._preamble)
            return
        reply = mock.ask(self._rounded_up(message))
        if b"WFMOUTPRE?" in message.upper():
            self._preamble = reply
            self._scaling = b";".join(re.findall(rb"\b(?:NR_PT|XINCR|YMULT|YZERO) [^;]+", reply))
        client.sendall(reply)

    def _rounded_up(self, message: bytes) -> bytes:
        """An awkward length would slow the peers' FFTs, and be unfair to them."""
        asked = re.fullmatch(rb"(.*RECOrdlength )(\S+)\s+", message)
        if asked and 0.8 < float(asked[2]) / self.points < 1:
            return b"%s%d\n" % (asked[1], self.points)
        return message
