"""The measurements of the disk that a store holds while its data changes. Sizes do not mind noise,
so the stores run at the same time."""

import statistics
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import datasets
from meter import SAMPLING, meanwhile
from rig import Failure, Figures, Rig, Samples, disk_bytes
from servers import TIMEOUT, Broomd

WAIT_SECONDS = 60
WINDOW_RATE = 50e3
WINDOWS = 2.5  # the last is measured


def measure_together(samples: Samples, names: Iterable[str],
                     measure: Callable[[str], Figures]) -> None:
    with ThreadPoolExecutor() as pool:
        for name, run in [(name, pool.submit(measure, name)) for name in names]:
            samples.add(name, run.result())


def hash_list(rig: Rig, samples: Samples) -> None:
    """A refresh replaces the set with one in which a hundredth of the hashes are new."""
    keys = rig.size(10e6)

    def measure(name: str) -> Figures:
        directory = rig.empty_directory(name)

        def load(*target: object, first: int) -> None:
            datasets.import_printed(rig, rig.programs[name], [*target, *datasets.MEMBERS],
                                    keys=keys, first=first, hashes=1, values=0)

        load("--data-dir", directory, first=0)
        sizes = [disk_bytes(directory)]
        with Broomd(rig, keys, directory, released=name == "released") as daemon:
            with meanwhile(lambda: sizes.append(disk_bytes(directory)), SAMPLING):
                load("--server", f"127.0.0.1:{daemon.port}", "--replace", first=keys // 100)
                time.sleep(rig.seconds(WAIT_SECONDS))
            if daemon.ask("SCARD set") != f":{keys}":
                raise Failure("the refresh did not load every member")
        return {"imported": sizes[0] / keys, "peak": max(sizes) / keys,
                "refreshed": sizes[-1] / keys}

    measure_together(samples, rig.programs, measure)


def window(rig: Rig, samples: Samples) -> None:
    """The live keys are counted from the replies, in case a store falls behind the schedule."""
    ttl = rig.size(2e6) / WINDOW_RATE
    turn = ttl / 40

    def measure(name: str) -> Figures:
        directory = rig.empty_directory(name)
        written: list[tuple[float, float]] = []
        live, sizes = [], []
        with Broomd(rig, 1, directory, "events", released=name == "released") as daemon:
            end = time.monotonic() + WINDOWS * ttl
            while (start := time.monotonic()) < end:
                count = daemon.load(writes=1, pipeline=32, rate=WINDOW_RATE, seconds=turn,
                                    ttl=round(1e3 * ttl))["requests"]
                now = time.monotonic()
                written.append(((start + now) / 2, count))
                if now > end - ttl:
                    live.append(sum(count for when, count in written if when > now - ttl))
                    sizes.append(disk_bytes(directory) / live[-1])
        return {"live": statistics.mean(live), "mean": statistics.mean(sizes), "peak": max(sizes)}

    measure_together(samples, rig.programs, measure)


def deletes(rig: Rig, samples: Samples) -> None:
    keys = rig.size(4e6)
    kept = keys // 10

    def measure(name: str) -> Figures:
        fresh = rig.empty_directory(f"fresh-{name}")
        directory = datasets.copied(rig, keys, name, name)
        datasets.make(rig, name, kept, fresh)
        figures: Figures = {"before": disk_bytes(directory), "fresh": disk_bytes(fresh)}
        if name == "rocksdb":
            rig.output("rocksdb_writes", dir=directory, writes=keys - kept, delete=1)
            return {**figures, "after": disk_bytes(directory)}
        with Broomd(rig, keys, directory, released=name == "released") as daemon:
            daemon.load(pattern="delete", requests=keys - kept, pipeline=32, seconds=TIMEOUT)
            time.sleep(rig.seconds(WAIT_SECONDS))
            return {**figures, "after": disk_bytes(directory)}

    measure_together(samples, (*rig.programs, "rocksdb"), measure)
