"""The measurements of running servers. Loads have 50 clients and pipelines of 64 unless stated."""

import time
from collections.abc import Callable

from rig import Failure, Rig, Samples, evict, proc_figure
from servers import TIMEOUT, Broomd, Redis, Server, repeating

CLIENTS = 50
FILTERS = ("adaptive", "static", "off")
Options = dict[str, object]


def server(rig: Rig, samples: Samples) -> None:
    keys = rig.size(1e6)
    loads: dict[str, Options] = {"miss": {}, "single_miss": {"pipeline": 1}, "hit": {"hits": 1}}
    with (Broomd(rig, keys, rig.warm_dataset(keys)) as default,
          Broomd(rig, keys, rig.dataset_copy(keys), threads=1) as single,
          Redis(rig, keys) as redis):
        peers: dict[str, Server] = {"broomd": default, "one_thread": single, "redis": redis}
        default.warm()
        single.warm()
        for _ in rig.repeats:
            for load, options in loads.items():
                for name, peer in peers.items():
                    samples.add(f"{load}/{name}", peer.load(seconds=rig.seconds(1.5), **options))


def writes(rig: Rig, samples: Samples) -> None:
    """Each LMDB run makes as many writes to a fresh copy, so that as many pages split."""
    keys = rig.size(1e6)
    with Redis(rig, keys, durable=True) as redis:
        for _ in rig.repeats:
            for pipeline, count in ((1, rig.size(10e3)), (32, rig.size(64e3))):
                options: Options = {"pipeline": pipeline, "writes": 1, "seconds": TIMEOUT}
                with Broomd(rig, keys, rig.dataset_copy(keys)) as daemon:
                    samples.add(f"broomd/{pipeline}", daemon.load(requests=count, **options))
                for group in (CLIENTS * pipeline // 2, CLIENTS * pipeline):
                    rig.collect(samples, "lmdb_writes", f"/{pipeline}/{group}",
                                dir=rig.dataset_copy(keys), writes=count, group=group)
                samples.add(f"redis/{pipeline}", redis.load(requests=4 * count, **options))


def cold(rig: Rig, samples: Samples) -> None:
    """Each key is replayed once after each eviction: a second time it would be warm."""
    keys, count = rig.size(4e6), rig.size(10e3)
    for mode in FILTERS:
        with Broomd(rig, keys, rig.warm_dataset(keys), filter=mode) as daemon:
            # With no filter there is nothing to find, and static's keys do as well as any.
            if mode != "off":
                found = daemon.snoop(count)
            for _ in rig.repeats:
                for pipeline in (64, 1):
                    samples.add(f"replay/{pipeline}/{mode}", daemon.cold_load(
                        pattern="replay", file=found, requests=count, pipeline=pipeline))
                if mode != "off":
                    samples.add(f"fresh/{mode}", daemon.cold_load(requests=rig.size(0.5e6)))


def workloads(rig: Rig, samples: Samples) -> None:
    """A warm run, and then a short cold one that shows what the filter has learned."""
    keys = rig.size(1e6)
    loads: dict[str, Options] = {
        "uniform": {},
        "zipf": {"pattern": "zipf", "absent": 8 * keys},
        "fixed": {"pattern": "fixed", "absent": 8 * keys},
        "replay": {"pattern": "replay"},
        "hits": {"hits": 0.5},
        "writes": {"writes": 0.01},
    }
    for mode in FILTERS:
        with Broomd(rig, keys, rig.dataset_copy(keys), filter=mode) as daemon:
            for load, options in loads.items():
                daemon.warm()
                length: Options = {"seconds": rig.seconds(1.5)}
                if load == "replay" and mode != "off":
                    options["file"] = daemon.snoop(rig.size(2000))
                if load == "fixed" and mode != "off":
                    length = {"requests": 24 * keys, "seconds": TIMEOUT}
                samples.add(f"{load}/{mode}", daemon.load(**options, **length))
                after = daemon.cold_load(**options, requests=rig.size(50e3), seconds=TIMEOUT)
                samples.add(f"{load}/{mode}", {"cold_pages_read": after["pages_read"]})


def latency(rig: Rig, samples: Samples) -> None:
    keys, seconds = rig.size(4e6), rig.seconds(2)
    with Broomd(rig, keys, rig.dataset_copy(keys)) as daemon:
        def cold_hits() -> None:
            # So few that most of them are the first to read their page.
            daemon.cold_load(hits=1, pipeline=1, requests=keys // 200, seconds=seconds)

        known: Options = {"pattern": "fixed", "absent": 100}
        cases: list[tuple[str, Callable[[], object], Options]] = [
            ("idle", lambda: time.sleep(0.1), {}),
            ("resize", daemon.resize, {}),
            ("writes", lambda: daemon.load(writes=1, pipeline=1, seconds=seconds / 2), {}),
            ("cold", cold_hits, {}),
            ("cold_filtered", cold_hits, known),
        ]
        for _ in rig.repeats:
            daemon.warm()
            for name, background, options in cases:
                with repeating(background):
                    samples.add(name, daemon.load(clients=20, pipeline=1, rate=10e3,
                                                  seconds=seconds, **options))


def measure_resize(daemon: Broomd) -> dict[str, float]:
    peaks = {"peak_filter_bytes": 0.0, "peak_anonymous": 0.0}

    def watch() -> None:
        now = (daemon.stats()["filter_bytes"], proc_figure(f"{daemon.proc}/status", "RssAnon"))
        for name, value in zip(peaks, now):
            peaks[name] = max(peaks[name], value)

    phase = daemon.stats()["phase"]
    daemon.resize(watch)
    if daemon.stats()["phase"] == phase:
        raise Failure("a new epsilon did not start a phase")
    return peaks


def scale(rig: Rig, samples: Samples) -> None:
    seconds = rig.seconds(1)
    for size, keys in (("small", rig.size(2e6)), ("large", rig.size(20e6))):
        directory = rig.dataset_copy(keys)
        for threads in (1, 2):
            evict(directory / "data.mdb")
            with Broomd(rig, keys, directory, threads=threads) as daemon:
                stats = daemon.stats()
                samples.add(size, {
                    "keys": keys, "first_reply_s": daemon.first_reply_s, "ready_s": daemon.ready_s,
                    "filter_bytes": stats["filter_bytes"], "file_bytes": stats["db_file_bytes"],
                    "anonymous": proc_figure(f"{daemon.proc}/status", "RssAnon"),
                })
                daemon.warm()
                for _ in rig.repeats:
                    samples.add(f"{size}/miss/{threads}", daemon.load(seconds=seconds))
                    samples.add(f"{size}/hit/{threads}", daemon.load(seconds=seconds, hits=1))
                if threads == 2:
                    samples.add(size, measure_resize(daemon))
                    for _ in rig.repeats:
                        samples.add(f"{size}/write",
                                    daemon.load(writes=1, pipeline=32, seconds=seconds))
