"""A list of names over DNS, beside rbldnsd: the cost of a query, RAM, and a refresh under load."""

import contextlib
import json
import os
import pathlib
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cells import Table, by_store
from meter import SAMPLING, meanwhile
from rig import Failure, Figures, Rig, Rows, Samples, disk_bytes, proc_figure, warm
from servers import TIMEOUT, Broomd, cpu_ns, poll

NAMES = 10e6
CHANGED = NAMES / 100  # by a refresh
REFRESH_RATE = 10e3  # queries a second
LOADS: dict[str, dict[str, object]] = {"miss": {}, "single_miss": {"window": 1}, "hit": {"hits": 1}}


class NameServer(NamedTuple):
    pid: int
    port: int
    refresh: Callable[[], object]  # loads the new edition

    def lists(self, label: bytes) -> bool:
        """Whether it answers, and says that LABEL.com is listed."""
        name = bytes([len(label)]) + label + b"\3com\3dbl\7example\0"
        with socket.socket(type=socket.SOCK_DGRAM) as udp, contextlib.suppress(TimeoutError):
            udp.settimeout(1)
            udp.sendto(b"id\0\0\0\1" + bytes(6) + name + b"\0\1\0\1", ("127.0.0.1", self.port))
            return udp.recv(512)[7] > 0
        return False

    def own_bytes(self) -> int:
        """RAM that the kernel cannot evict, with that of the child which rbldnsd forks."""
        children = pathlib.Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        total = 0
        for pid in (self.pid, *children):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                total += sum(proc_figure(f"/proc/{pid}/smaps_rollup", label)
                             for label in ("Pss_Anon", "Pss_Shmem"))
        return total


def free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def write_lists(rig: Rig, name: str, before: str = "") -> tuple[pathlib.Path, pathlib.Path]:
    """Two editions, "old" and "new". Each has the data set's keys as names, some names that the
    other lacks, and "old.com" or "new.com"."""
    names, changed = rig.size(NAMES), rig.size(CHANGED)
    paths = rig.scratch / f"{name}.old", rig.scratch / f"{name}.new"
    for edition, path in enumerate(paths):
        with path.open("w") as file:
            print(f"{before}{path.suffix[1:]}.com", file=file, flush=True)
            for first, keys in ((0, names), (names + edition * changed, changed)):
                command = rig.command("dataset", first=first, keys=keys, values=0)
                with subprocess.Popen(command, stdout=subprocess.PIPE) as source:
                    subprocess.run(["sed", f"s/.*/{before}&.com/"], stdin=source.stdout,
                                   stdout=file, check=True)
    return paths


@contextlib.contextmanager
def broomd(rig: Rig) -> Iterator[NameServer]:
    (old, new), directory = write_lists(rig, "names"), rig.empty_directory("dns")
    port = free_udp_port()

    def load(names: pathlib.Path, *where: object) -> None:
        subprocess.run([rig.broomd, "import", *map(str, where), "--format", "list", "--into",
                        "names", "--replace", names], stdout=subprocess.DEVNULL, check=True)

    def refresh() -> None:
        load(new, "--server", f"127.0.0.1:{daemon.port}")

    load(old, "--data-dir", directory)
    warm(directory / "data.mdb")
    with Broomd(rig, 1, directory, dns_port=port, dns_zones="dbl.example=domain:names") as daemon:
        yield NameServer(daemon.process.pid, port, refresh)


@contextlib.contextmanager
def rbldnsd(rig: Rig) -> Iterator[NameServer]:
    """A leading dot lists a name and all beneath it. With -f, a child answers during a reload."""
    (old, new), port = write_lists(rig, "dnset", before="."), free_udp_port()
    command = ["/usr/sbin/rbldnsd", "-n", "-f", "-c", "0", "-b", f"127.0.0.1/{port}",
               *(("-u", "nobody") if os.getuid() == 0 else ()), f"dbl.example:dnset:{old.name}"]

    def refresh() -> None:
        new.touch()
        new.replace(old)
        process.send_signal(signal.SIGHUP)

    def ready() -> bool:
        if process.poll() is not None:
            raise Failure("rbldnsd did not start")
        return server.lists(b"old")

    with ((rig.scratch / "rbldnsd.log").open("wb") as log,
          subprocess.Popen(command, cwd=rig.scratch, stdout=log, stderr=log) as process):
        server = NameServer(process.pid, port, refresh)
        try:
            poll(ready, "rbldnsd to load its list")
            yield server
        finally:
            process.terminate()


def query_cpu_ns(rig: Rig, server: NameServer, **options: object) -> float:
    before = cpu_ns(server.pid)
    [(_, figures)] = rig.rows("dns_load", port=server.port, keys=rig.size(NAMES),
                              stream=next(rig.streams), seconds=rig.seconds(0.5), **options)
    return (cpu_ns(server.pid) - before) / (figures["requests"] - figures["unanswered"])


def refresh_under_load(rig: Rig, server: NameServer) -> Figures:
    """One query in ten is listed, and the load generator fails on a wrong verdict."""
    levels: list[int] = []
    command = rig.command("dns_load", port=server.port, keys=rig.size(NAMES), hits=0.1,
                          stream=next(rig.streams), seconds=TIMEOUT, rate=REFRESH_RATE,
                          window="10k")
    with subprocess.Popen(command, stdout=subprocess.PIPE) as load:
        try:
            with meanwhile(lambda: levels.append(server.own_bytes()), SAMPLING):
                start = time.monotonic()
                server.refresh()
                poll(lambda: server.lists(b"new"), "the new list")
                seconds = time.monotonic() - start
                time.sleep(1)  # while the old list is being freed
        finally:
            load.terminate()
        output = load.communicate()[0]
    if load.returncode != 0:
        raise Failure("the load during a refresh failed")
    figures = json.loads(output)
    return {"refresh_s": seconds, "peak_own": max(levels),
            **{name: figures[name] for name in ("requests", "unanswered", "max_us")}}


def measure(rig: Rig, samples: Samples) -> None:
    with broomd(rig) as ours, rbldnsd(rig) as theirs:
        servers = {"broomd": ours, "rbldnsd": theirs}
        samples.add("broomd", {"disk_bytes": disk_bytes(rig.scratch / "dns")})
        samples.add("rbldnsd", {"disk_bytes": (rig.scratch / "dnset.old").stat().st_size})
        os.sync()
        for _ in [*rig.repeats, 0, 0]:
            for load, options in LOADS.items():
                for name, server in servers.items():
                    samples.add(name, {load: query_cpu_ns(rig, server, **options)})
        for name, server in reversed(servers.items()):  # ours leaves work behind
            samples.add(name, {"own": server.own_bytes(), **refresh_under_load(rig, server)})


def table(rows: Rows) -> Table:
    return by_store(rows, [
        ("Server CPU for a miss, 32 in flight, µs", "miss", 1e3),
        ("The same, one at a time", "single_miss", 1e3),
        ("For a hit, 32 in flight", "hit", 1e3),
        ("RAM, MB", "own", 1e6),
        ("Disk, MB", "disk_bytes", 1e6),
        ("Refresh of the whole list, s", "refresh_s", 1),
        ("Peak RAM meanwhile, MB", "peak_own", 1e6),
        ("Queries meanwhile", "requests", 1),
        ("Of those, unanswered within a second", "unanswered", 1),
        ("The slowest answer, ms", "max_us", 1e3),
    ])
