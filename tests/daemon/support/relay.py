"""A piece of network in front of a node, which can be cut or slowed and can corrupt bytes."""

import contextlib
import math
import socket
import threading
import time

from harness import free_port


class Relay:
    """Bytes that cannot pass are held, as TCP holds them, until the relay is healed."""

    def __init__(self, target_port):
        self.port, self.target_port = free_port(), target_port
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.changed = threading.Condition()
        self.sockets = set()
        self.marks = set()
        self.allowance = math.inf  # bytes that may still come from the node
        self.flip_at = None        # how many of them come before one is changed
        self.carried = 0           # from the node
        self.delay = 0             # seconds for each piece, each way
        self.rewrite = bytes       # what goes to the node
        threading.Thread(target=self.accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
        self.reset()
        self.heal()

    def cut(self, mark=b""):
        """Silences the connections whose first bytes hold `mark`: by default, all."""
        with self.changed:
            self.marks.add(mark)

    def heal(self):
        with self.changed:
            self.marks.clear()
            self.allowance, self.delay = math.inf, 0
            self.changed.notify_all()

    def reset(self):
        """Closes every connection."""
        with self.changed:
            for end in self.sockets:
                with contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=[near], daemon=True).start()

    def serve(self, near):
        with near, socket.socket() as far, contextlib.suppress(OSError):
            far.connect(("127.0.0.1", self.target_port))
            with self.changed:
                self.sockets |= {near, far}
            try:
                for end in near, far:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                opening = near.recv(4096, socket.MSG_PEEK)
                back = threading.Thread(target=self.carry, args=[far, near, opening, True],
                                        daemon=True)
                back.start()
                self.carry(near, far, opening, False)
                back.join()
            finally:
                with self.changed:
                    self.sockets -= {near, far}

    def carry(self, source, sink, opening, from_node):
        def is_open():
            return (not any(mark in opening for mark in self.marks)
                    and (self.allowance > 0 or not from_node))

        with contextlib.suppress(OSError):
            while True:
                data = bytearray(source.recv(1 << 16))
                if self.delay:
                    time.sleep(self.delay)
                with self.changed:
                    self.changed.wait_for(is_open)
                    if from_node:
                        self.meter(data)
                if not data:
                    break
                sink.sendall(data if from_node else self.rewrite(data))
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def meter(self, data):
        if self.flip_at is not None and 0 <= self.flip_at - self.carried < len(data):
            data[self.flip_at - self.carried] ^= 1
        self.carried += len(data)
        self.allowance -= len(data)
