"""The measurements of a large store, from its import on. One set of data serves all of a section's
figures, which are gathered in one row for each store."""

import contextlib
import mmap
import os
import pathlib
import shutil
import time
from collections.abc import Iterator

import datasets
from meter import SAMPLING, meanwhile, write_and_rest
from rig import Figures, Rig, Samples, disk_bytes, evict, proc_figure, warm
from servers import TIMEOUT, Broomd
from transfer_sections import import_offline

GROWTH = 0.2  # more than the upper levels hold, so that each turns over
SPARED_RAM = 2e9
STORE_RAM = 0.4e9  # about what a store takes of that for itself
SMALL_BLOCK_CACHE = 256  # MiB; beyond RAM, RocksDB's would only push out the page cache
MEMBER_DISK = 65  # bytes at the peak of an import, with its temporary files
LIMITED_SECONDS = 20


def start_cold(rig: Rig, keys: int, directory: pathlib.Path, name: str = "broomd",
               data_type: str = "strings") -> Broomd:
    evict(directory / "data.mdb")
    return Broomd(rig, keys, directory, data_type, released=name == "released")


def started(daemon: Broomd) -> Figures:
    levels = daemon.levels()
    return {"keys": daemon.keys, "first_reply_s": daemon.first_reply_s, "ready_s": daemon.ready_s,
            "started_own": levels["own"], "filter_bits": 8 * levels["filter_bytes"] / daemon.keys}


def cold_reads(daemon: Broomd, count: int, hits: int) -> Figures:
    """The first load brings in the B-trees' branch pages, which stay in RAM in real use."""
    daemon.cold_load(requests=count, hits=hits, seconds=TIMEOUT)
    return daemon.load(requests=count, hits=hits, seconds=TIMEOUT)


def grow(daemon: Broomd, seconds: float = TIMEOUT) -> Figures:
    os.sync()
    return write_and_rest(daemon, round(GROWTH * daemon.keys), seconds)


def grow_rocksdb(rig: Rig, keys: int, directory: pathlib.Path, **options: object) -> Figures:
    os.sync()
    count, imported, before = round(GROWTH * keys), disk_bytes(directory), rig.device_bytes()
    [(_, figures)] = rig.rows("rocksdb_writes", dir=directory, writes=count, **options)
    return {**figures, "device_bytes": (rig.device_bytes() - before) / count,
            "imported_bytes": imported / keys,
            "grown_bytes": disk_bytes(directory) / (keys + count)}


def import_all(rig: Rig, samples: Samples, keys: int) -> dict[str, pathlib.Path]:
    source = datasets.text(rig, keys, values=True)
    directories = {name: rig.empty_directory(name) for name in rig.programs}
    for name, directory in directories.items():
        figures = import_offline(rig.programs[name], source, keys, directory)
        samples.add(name, {"import_s": keys / figures["per_second"],
                           "import_resident": figures["peak_resident"],
                           "imported_bytes": disk_bytes(directory) / keys})
    source.unlink()
    return directories


def read_grown(rig: Rig, samples: Samples, daemons: dict[str, Broomd]) -> None:
    for daemon in daemons.values():
        daemon.warm()
    before = daemons["broomd"].blocks()
    for _ in [*rig.repeats] * 3:
        for figure, hits in (("miss_ns", 0), ("hit_ns", 1)):
            for name, daemon in daemons.items():
                cost = daemon.load(seconds=rig.seconds(0.4), hits=hits)["cpu_ns"]
                samples.add(name, {figure: cost})
    for name, daemon in daemons.items():
        figures = cold_reads(daemon, daemon.keys // 2000, hits=1)
        samples.add(name, {"hit_pages": figures["pages_read"]})
    blocks = {level: min(count, before[level])
              for level, count in daemons["broomd"].blocks().items()}
    samples.add("broomd", {**blocks, "levels_used": sum(map(bool, blocks.values()))})


def large(rig: Rig, samples: Samples) -> None:
    keys = rig.size(20e6)
    directories = import_all(rig, samples, keys)
    for _ in rig.repeats:
        for name, directory in directories.items():
            with start_cold(rig, keys, directory, name) as daemon:
                samples.add(name, started(daemon))

    with contextlib.ExitStack() as stack:
        daemons = {}
        for name, directory in reversed(directories.items()):
            daemon = daemons[name] = stack.enter_context(start_cold(rig, keys, directory, name))
            misses = cold_reads(daemon, keys // 16, hits=0)
            samples.add(name, {
                "false_positive_pages": misses["pages_read"] / misses["false_positives"]})
            warm(daemon.file)
            samples.add(name, grow(daemon))
        read_grown(rig, samples, daemons)
        samples.add("rocksdb", grow_rocksdb(rig, keys, datasets.copied(rig, keys, "rocksdb")))
        for name, directory in directories.items():
            samples.add(name, {"grown_bytes": disk_bytes(directory) / (keys + GROWTH * keys)})


@contextlib.contextmanager
def ram_held(spared: float) -> Iterator[None]:
    size = proc_figure("/proc/meminfo", "MemAvailable") - round(spared)
    with mmap.mmap(-1, max(1, size), mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        yield


@contextlib.contextmanager
def watching_cache(samples: Samples, name: str, directory: pathlib.Path) -> Iterator[None]:
    """The whole machine's page cache, against the store's disk."""
    def sample() -> None:
        cached = proc_figure("/proc/meminfo", "Cached") - proc_figure("/proc/meminfo", "Shmem")
        samples.add(name, {"cache_share": cached / disk_bytes(directory)})

    with meanwhile(sample, SAMPLING):
        yield


def huge(rig: Rig, samples: Samples) -> None:
    """Every store has the same RAM. The release would take too long to grow as far as the rest."""
    keys = rig.size(100e6)
    directories = {name: datasets.taken(rig, keys, name) for name in (*rig.programs, "rocksdb")}
    third = disk_bytes(directories["broomd"]) / 3
    with contextlib.ExitStack() as stack:
        if third + STORE_RAM >= SPARED_RAM:
            stack.enter_context(ram_held(max(third, SPARED_RAM)))
        else:
            print("No RAM is held: a third of so little data would starve the machine.\n")
        for name in rig.programs:
            directory = directories[name]
            samples.add(name, {"imported_bytes": disk_bytes(directory) / keys})
            with (start_cold(rig, keys, directory, name) as daemon,
                  watching_cache(samples, name, directory)):
                samples.add(name, started(daemon))
                figures = grow(daemon, LIMITED_SECONDS if name == "released" else TIMEOUT)
                samples.add(name, {
                    **figures, "grown_bytes": disk_bytes(directory) / (keys + figures["requests"])})
            shutil.rmtree(directory)
        with watching_cache(samples, "rocksdb", directories["rocksdb"]):
            samples.add("rocksdb",
                        grow_rocksdb(rig, keys, directories["rocksdb"], cache=SMALL_BLOCK_CACHE))


def largest(rig: Rig, samples: Samples) -> None:
    keys = min(rig.size(1e9), shutil.disk_usage(rig.scratch).free // MEMBER_DISK // 10**6 * 10**6)
    directory, start = rig.empty_directory("set"), time.monotonic()
    datasets.make(rig, "set", keys, directory)
    samples.add("broomd", {"import_s": time.monotonic() - start,
                           "imported_bytes": disk_bytes(directory) / keys})
    with start_cold(rig, keys, directory, data_type="set") as daemon:
        samples.add("broomd", started(daemon))
        for load, hits in (("misses", 0), ("hits", 1)):
            figures = daemon.cold_load(hits=hits, seconds=rig.seconds(5))
            samples.add("broomd", {f"cold_{load}_per_second": figures["per_second"]})
        samples.add("broomd", grow(daemon, rig.seconds(3 * LIMITED_SECONDS)))
