"""A virtual supply behind the core channel of VXI-11, on loopback and with no port mapper."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

_CREATE_LINK, _WRITE, _READ = 10, 11, 12
_OUT_OF_RESOURCES, _TIMEOUT, _END = 9, 15, 4


def _opaque(data):
    return struct.pack(">I", len(data)) + data + b"\0" * (-len(data) % 4)


class _Handler(socketserver.StreamRequestHandler):
    supply = None

    def handle(self):
        self.server.connections.add(self)
        with suppress(OSError, struct.error):
            while header := self.rfile.read(4):
                call = self.rfile.read(struct.unpack(">I", header)[0] & 0x7FFFFFFF)
                if not self.server.silent:
                    procedure = struct.unpack_from(">I", call, 20)[0]
                    reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0)
                    reply += self._answer(procedure, call[40:])
                    self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)
        self._unlink()
        self.server.connections.discard(self)

    def _answer(self, procedure, arguments):
        if procedure == _CREATE_LINK:
            if (
                sum(bool(each.supply) for each in self.server.connections.copy())
                >= self.server.most
            ):
                return struct.pack(">4I", _OUT_OF_RESOURCES, 0, 0, 0)
            self.supply = socket.create_connection(("127.0.0.1", self.server.supply_port))
            self.supply.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == _WRITE:
            size = struct.unpack_from(">I", arguments, 16)[0]
            self.supply.sendall(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == _READ:
            self.supply.settimeout(max(1, struct.unpack_from(">I", arguments, 8)[0]) / 1000)
            try:
                return struct.pack(">2I", 0, _END) + _opaque(self.supply.recv(4096))
            except TimeoutError:
                return struct.pack(">3I", _TIMEOUT, 0, 0)
        self._unlink()
        return struct.pack(">I", 0)

    def _unlink(self):
        if self.supply:
            self.supply.close()
        self.supply = None


@contextmanager
def vxi11_to(supply_server, most_links=8):
    """Set `silent` on what it yields, and it takes connections but answers nothing."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.daemon_threads, server.block_on_close = True, False
        server.supply_port, server.most = supply_server.port, most_links
        server.connections, server.silent = set(), False
        server.resource = f"TCPIP::127.0.0.1,{server.server_address[1]}::INSTR"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
