"""Starts broomd and redis-server on loopback, loads them, and reads what that cost them."""

import os
import pathlib
import re
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from rig import PAGE, Failure, Figures, Rig, disk_bytes, evict, flags, proc_figure, warm

TIMEOUT = 1800
SETTLING = 3
BUFFER_SIZE = 128 << 20  # the default write_buffer_size
COUNTERS = ("false_positives", "misses", "dictionary_reads", "remote_reads", "merge_slices",
            "offloaded_reads", "phase")

AnyServer = TypeVar("AnyServer", bound="Server")


def poll(condition: Callable[[], object], what: str, interval: float = 0.02) -> None:
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"gave up waiting for {what}")
        time.sleep(interval)


def cpu_ns(pid: int) -> float:
    """The CPU time of all of a process's threads, read from the clock that Linux gives it."""
    return time.clock_gettime_ns(~pid << 3 | 2)


class Server:
    """A process that holds `keys` entries, as the load generator's `data_type`. Use it in a `with`
    statement."""

    def __init__(self, rig: Rig, keys: int, data_type: str, command: list[str],
                 env: dict[str, str] | None = None, descriptors: Sequence[int] = ()) -> None:
        self.rig, self.keys, self.data_type = rig, keys, data_type
        self.killed = False
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.log = rig.scratch / f"{self.port}.log"
        self.started = time.monotonic()
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *flags({"bind": "127.0.0.1", "port": self.port})],
                stdout=log, stderr=log, env={**os.environ, **(env or {})}, pass_fds=descriptors,
            )
        self.proc = f"/proc/{self.process.pid}"

    def __enter__(self: AnyServer) -> AnyServer:
        try:
            poll(self.answers, "the first reply", 0.002)
            self.first_reply_s = time.monotonic() - self.started
            self.prepare()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        try:
            if self.process.wait(TIMEOUT) != 0 and not self.killed:
                raise Failure(f"a server exited with {self.process.returncode}")
        finally:
            self.process.kill()

    def kill(self) -> None:
        self.killed = True
        self.process.kill()

    def prepare(self) -> None:
        raise NotImplementedError

    def await_compaction(self) -> None:
        """Returns when acknowledged writes have left no work behind."""

    def levels(self) -> Figures:
        """In bytes. `own` is the RAM that the kernel cannot evict, so not a mapped file's."""
        return {"own": sum(proc_figure(f"{self.proc}/status", label)
                           for label in ("RssAnon", "RssShmem"))}

    def answers(self) -> bool:
        if self.process.poll() is not None:
            raise Failure("a server did not start")
        try:
            self.ask("GET absent")
        except ConnectionRefusedError:
            return False
        return True

    def ask(self, request: str) -> str:
        """Returns the reply's status line or bulk string."""
        with socket.create_connection(("127.0.0.1", self.port), TIMEOUT) as connection:
            connection.sendall(request.encode() + b"\r\n")
            with connection.makefile("rb") as replies:
                line = replies.readline().decode().strip()
                if not line or line.startswith("-"):
                    raise Failure(f"'{request}' was answered with '{line}'")
                return replies.read(max(0, int(line[1:]))).decode() if line[0] == "$" else line

    def counters(self) -> Figures:
        """Totals since the start, for all of the process's threads."""
        fields = pathlib.Path(self.proc, "stat").read_text().rpartition(")")[2].split()
        return {
            "cpu_ns": cpu_ns(self.process.pid),
            "minor_faults": int(fields[7]),
            "major_faults": int(fields[9]),
            "pages_read": proc_figure(f"{self.proc}/io", "read_bytes") / PAGE,
        }

    def load(self, **options: object) -> Figures:
        """The load generator's figures, and how far each counter rose for each request."""
        before = self.counters()
        [(_, figures)] = self.rig.rows(
            "load", port=self.port, keys=self.keys, type=self.data_type,
            stream=next(self.rig.streams), **options
        )
        for name, value in self.counters().items():
            figures[name] = (value - before[name]) / figures["requests"]
        return figures


class Redis(Server):
    """With no snapshots, and never rewriting its log."""

    def __init__(self, rig: Rig, keys: int, data_type: str = "strings",
                 durable: bool = False) -> None:
        super().__init__(rig, keys, data_type, ["redis-server", *flags({
            "dir": rig.empty_directory("redis"), "save": "", "appendfsync": "always",
            "appendonly": "yes" if durable else "no", "auto_aof_rewrite_percentage": 0,
        })])

    def prepare(self) -> None:
        self.load(pattern="fill", requests=self.keys, seconds=TIMEOUT)
        os.sync()


class Broomd(Server):
    """Other keyword arguments are settings."""

    def __init__(self, rig: Rig, keys: int, directory: pathlib.Path, data_type: str = "strings",
                 released: bool = False, **settings: object) -> None:
        program = rig.programs["released" if released else "broomd"]
        if rig.scale < 1:
            settings.setdefault("write_buffer_size", round(rig.scale * BUFFER_SIZE))
        self.file = (directory / "data.mdb").resolve()
        self.filtered = settings.get("filter") != "off"
        self.unmapper, theirs = socket.socketpair()
        self.unmapper.settimeout(TIMEOUT)
        with theirs:
            super().__init__(
                rig, keys, data_type, [str(program), *flags({"data_dir": directory, **settings})],
                {"LD_PRELOAD": str(rig.home / "unmap.so"),
                 "BENCH_UNMAP_SOCKET": str(theirs.fileno())},
                [theirs.fileno()],
            )

    def __exit__(self, *_: object) -> None:
        self.unmapper.close()
        super().__exit__()

    def prepare(self) -> None:
        if self.filtered:
            poll(lambda: self.stats()["filter_ready"], "the filter to load")
        self.ready_s = time.monotonic() - self.started

    def stats(self) -> Figures:
        pairs = (line.split(":") for line in self.ask("STATS").split())
        return {name: float(value) for name, value in pairs}

    def counters(self) -> Figures:
        stats = self.stats()
        return {**super().counters(), **{name: stats.get(name, 0) for name in COUNTERS}}

    def levels(self) -> Figures:
        before, own, stats = self.stats(), super().levels()["own"], self.stats()
        buffer = max(before["write_buffer_bytes"], stats["write_buffer_bytes"])
        return {"own": own, "filter_bytes": stats["filter_bytes"],
                "beyond_filter": own - stats["filter_bytes"],
                "beyond_buffer": own - stats["filter_bytes"] - buffer,
                "disk_bytes": disk_bytes(self.file.parent)}

    def await_compaction(self) -> None:
        def compacted() -> bool:
            stats = self.stats()
            return not stats["buffered_writes"] and not stats.get("pending_compaction_bytes")

        poll(compacted, "compaction to end")

    def blocks(self) -> Figures:
        """How many each level of D has, by LMDB's own tool."""
        text = subprocess.check_output(["mdb_stat", "-a", str(self.file.parent)], text=True)
        entries = dict(re.findall(r"Status of (\S+)\n.*?Entries: (\d+)", text, re.DOTALL))
        return {f"{level}_blocks": int(entries[tree])
                for level, tree in (("top", "D.top"), ("middle", "D.middle"), ("bottom", "D"))}

    def start_flushing(self) -> None:
        """Writes until the buffer is so full that a flush is under way."""
        steps = self.stats()["merge_slices"]
        poll(lambda: self.load(writes=1, requests=self.rig.size(50e3))
             and self.stats()["merge_slices"] > steps, "a flush to start", 0)

    def warm(self) -> None:
        """Reads the data file and maps nearly all of D. A daemon that has lately waited for the
        disk hands its reads to other threads for a while, so this waits that out too."""
        warm(self.file)
        self.load(hits=1, requests=self.keys // 10, seconds=TIMEOUT)
        deadline = time.monotonic() + SETTLING
        while self.load(hits=1, seconds=0.05)["offloaded_reads"] and time.monotonic() < deadline:
            pass

    def evict(self) -> None:
        """Empties the page cache of the data file, while the filter stays as it is."""
        for line in pathlib.Path(self.proc, "maps").read_text().splitlines():
            if line.endswith(" " + str(self.file)):
                start, end = (int(address, 16) for address in line.split()[0].split("-"))
                self.unmapper.sendall(struct.pack("PN", start, end - start))
                if self.unmapper.recv(1) != b"y":
                    raise Failure("the daemon could not unmap its data file")
        evict(self.file)

    def check_cold(self, figures: Figures) -> Figures:
        if (figures["dictionary_reads"] or figures["merge_slices"]) and not figures["pages_read"]:
            raise Failure(f"{self.file} stayed in RAM: is it on a real disk?")
        return figures

    def cold_load(self, **options: object) -> Figures:
        self.evict()
        return self.check_cold(self.load(**options))

    def snoop(self, count: int) -> pathlib.Path:
        """A file of the serials of keys that have just been false positives."""
        path = self.rig.scratch / f"{self.port}.serials"
        stream = next(self.rig.streams)
        path.write_text(self.rig.output("snoop", port=self.port, find=count, stream=stream))
        return path

    def resize(self, watch: Callable[[], object] = lambda: None) -> None:
        """Has the frontier rebuild the filter a little smaller, and then as it was."""
        def ready() -> float:
            watch()
            return self.stats()["filter_ready"]

        for epsilon in ("1/200", "1/256"):
            self.ask(f"CONFIG SET epsilon {epsilon}")
            poll(ready, "a resize", 0.01)
