"""Starts the real daemon on loopback and talks to it."""

import contextlib
import itertools
import os
import pathlib
import random
import re
import select
import signal
import socket
import subprocess
import time

ROOT = pathlib.Path(__file__).resolve().parents[3]
BUILD = pathlib.Path(os.environ.get("BROOMD_BUILD", ROOT / "build"))
BROOMD = BUILD / "broomd"
SANITIZE = os.environ.get("BROOMD_SANITIZE", "")
TIMEOUT = 180 if SANITIZE else 60  # some waits are for an amount of work, which sanitizers slow
PORT_RUN = 11  # consecutive ports that a test may use, from a free_port() on


class Error(str):
    """An error reply, without its leading minus sign."""


def own_ports():
    """This pytest worker's share of the ports below the kernel's ephemeral range. Neither a client
    nor another test takes one while its server is stopped or has yet to start."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    share = 22000 // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    ports = range(10000 + worker * share, 10000 + (worker + 1) * share - PORT_RUN)
    return random.SystemRandom().sample(ports, len(ports))


PORTS = itertools.cycle(own_ports())


def free_port():
    while True:
        port = next(PORTS)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


def wait_for(condition, timeout=TIMEOUT):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out waiting"
        time.sleep(0.005)
    return value


def encode(*words):
    parts = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%b\r\n" % (len(p), p) for p in parts)


def run(*arguments, **options):
    """Runs broomd to its end."""
    return subprocess.run(
        [BROOMD, *map(str, arguments)], capture_output=True, timeout=TIMEOUT, **options
    )


class Client:
    """Replies come back as str (status), Error, int, bool, bytes, None, list or dict."""

    def __init__(self, port, host="127.0.0.1", tls=None):
        """`port` may be the path of a Unix socket. `tls` is an ssl.SSLContext."""
        if isinstance(port, pathlib.Path):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(TIMEOUT)
            self.socket.connect(str(port))
        else:
            self.socket = socket.create_connection((host, port), timeout=TIMEOUT)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self.file = self.socket.makefile("rb")

    def close(self):
        self.file.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def send(self, data):
        self.socket.sendall(data)

    def flood(self, data, limit, patience=0.5):
        """Sends `data` over and over, until `limit` bytes have gone or the daemon takes no more."""
        self.socket.settimeout(patience)
        with contextlib.suppress(TimeoutError, ConnectionError):
            for _ in range(limit // len(data)):
                self.send(data)
        self.socket.settimeout(TIMEOUT)

    def has_nothing_to_read(self):
        return not select.select([self.socket], [], [], 0.05)[0]

    def read(self):
        line = self.file.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the connection was closed")
        kind, rest = line[:1], line[1:-2]
        if kind == b"_" or (kind in b"$*" and rest == b"-1"):
            return None
        if kind in b"$=":
            body = self.file.read(int(rest) + 2)
            if len(body) < int(rest) + 2:
                raise ConnectionError("the connection was closed")
            return body[4:-2] if kind == b"=" else body[:-2]
        if kind in b"*~>":
            return [self.read() for _ in range(int(rest))]
        if kind == b"%":
            return {self.read(): self.read() for _ in range(int(rest))}
        if kind == b"#":
            return rest == b"t"
        if kind == b":":
            return int(rest)
        return {b"+": str, b"-": Error}[kind](rest.decode("latin-1"))

    def __call__(self, *words):
        self.send(encode(*words))
        return self.read()

    def pipeline(self, commands, depth=2000):
        commands, replies = list(commands), []
        for start in range(0, len(commands), depth):
            batch = commands[start:start + depth]
            self.send(b"".join(encode(*command) for command in batch))
            replies += [self.read() for _ in batch]
        return replies

    def fill(self, keys, value="v"):
        keys = list(keys)
        for start in range(0, len(keys), 10000):
            words = [word for key in keys[start:start + 10000] for word in (key, value)]
            assert self("MSET", *words) == "OK"

    def stats(self, *fields):
        pairs = (line.split(":") for line in self("STATS", *fields).decode().split())
        return {name: int(text) if text.isdigit() else float(text) for name, text in pairs}

    def stat(self, field):
        return self.stats(field)[field]

    def wait_flushed(self):
        """Until LMDB has every write, and so has the filter, which follows commits late."""
        wait_for(lambda: self.stat("buffered_writes") == 0)
        return self

    def wait_ready(self):
        wait_for(lambda: self.stat("filter_ready"))
        return self


class Daemon:
    """One broomd on one data directory. Keyword arguments are settings."""

    def __init__(self, directory, *arguments, shim=None, env=None, preexec_fn=None, **settings):
        self.data_dir = pathlib.Path(directory)
        self.log_path = self.data_dir.with_suffix(".log")
        self.arguments, self.preexec_fn = arguments, preexec_fn
        self.settings = {"port": free_port(), "data_dir": self.data_dir, "threads": 2, **settings}
        if SANITIZE == "thread":  # ThreadSanitizer leaves too little address space for 1 TiB
            self.settings.setdefault("max_db_size", "1gb")
        self.port = self.settings["port"]
        self.env = {**os.environ, **(env or {})}
        if shim:
            self.env["LD_PRELOAD"] = ":".join(f"{BUILD}/tests/{name}.so" for name in shim.split())
            self.env["ASAN_OPTIONS"] = "verify_asan_link_order=0"
        self.process = None

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def last_complaint(self):
        """Other threads may still log their news while one is ending the daemon."""
        return [line for line in self.log.splitlines() if "Z info " not in line][-1]

    def start(self):
        flags = [f for k, v in self.settings.items() for f in ("--" + k.replace("_", "-"), v)]
        with self.log_path.open("ab") as log:
            earlier = self.log.count("listening on")
            self.process = subprocess.Popen(
                [BROOMD, *map(str, [*self.arguments, *flags])],
                stderr=log, env=self.env, preexec_fn=self.preexec_fn,
            )
        wait_for(lambda: self.process.poll() is not None
                 or self.log.count("listening on") > earlier)
        if self.process.poll() is not None:
            self.status, self.process = self.process.returncode, None
            raise AssertionError(self.log)
        return self

    def connect(self):
        return Client(self.port)

    def stop(self):
        """Asks for a clean shutdown, and fails if it is not one."""
        process, self.process = self.process, None
        process.send_signal(signal.SIGTERM)
        try:
            assert process.wait(TIMEOUT) == 0, self.log
        finally:
            process.kill()

    def kill(self):
        process, self.process = self.process, None
        process.kill()
        process.wait()
        assert "Sanitizer" not in self.log, self.log

    @contextlib.contextmanager
    def frozen(self):
        """Suspends the process, so that all that is sent meanwhile arrives together."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def reload(self, until="reloaded|reload failed|nothing to reload"):
        """Sends SIGHUP, and returns what the daemon logged about it."""
        before = len(self.log)
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: re.search(rf" ({until}).*\n", self.log[before:]))
        return self.log[before:]

    def restart(self):
        self.stop()
        return self.start()
