"""Meters work that writes, from its start until the server has nothing left to flush or compact."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from rig import Figures
from servers import TIMEOUT, Server

SAMPLING = 0.2


@contextlib.contextmanager
def meanwhile(action: Callable[[], object], interval: float = 0) -> Iterator[None]:
    """Calls `action` again and again on another thread."""
    stop = threading.Event()

    def repeat() -> None:
        action()
        while not stop.wait(interval):
            action()

    with ThreadPoolExecutor(1) as pool:
        repeating = pool.submit(repeat)
        try:
            yield
        finally:
            stop.set()
        repeating.result()


def metered(server: Server, work: Callable[[], float]) -> Figures:
    """`work` returns how many writes it made. Counters and `device_bytes` are for each write."""
    levels: list[Figures] = []
    before, device_before = server.counters(), server.rig.device_bytes()
    with meanwhile(lambda: levels.append(server.levels()), SAMPLING):
        start = time.monotonic()
        count = work()
        acknowledged = time.monotonic() - start
        server.await_compaction()
        merged = time.monotonic() - start
    return {
        **{name: (value - before[name]) / count for name, value in server.counters().items()},
        **{"peak_" + name: max(level[name] for level in levels) for name in levels[0]},
        "device_bytes": (server.rig.device_bytes() - device_before) / count,
        "requests": count,
        "per_second": count / acknowledged,
        "merged_per_second": count / merged,
    }


def write_and_rest(server: Server, count: int, seconds: float = TIMEOUT,
                   pipeline: int = 32) -> Figures:
    """Adds the server's levels once it is idle."""
    figures = write(server, count, seconds, pipeline)
    time.sleep(server.rig.seconds(2))
    return {**figures, **server.levels()}


def write(server: Server, count: int, seconds: float = TIMEOUT, pipeline: int = 32,
          **options: object) -> Figures:
    """Meters `count` writes of new keys, or as many as `seconds` allow."""
    return metered(server, lambda: server.load(writes=1, requests=count, seconds=seconds,
                                               pipeline=pipeline, **options)["requests"])
