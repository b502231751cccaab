"""The measurements of running servers. Loads have 50 clients and pipelines of 64 unless stated."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from rig import Failure, Figures, Rig, Samples, evict, proc_figure, warm
from servers import TIMEOUT, Broomd, Redis, Server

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
        for _ in [*rig.repeats] * 3:  # many short turns, as these ratios are close to 1
            for load, options in loads.items():
                for name, peer in peers.items():
                    samples.add(f"{load}/{name}", peer.load(seconds=rig.seconds(0.8), **options))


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
        directory = rig.dataset_copy(keys)
        for load, options in loads.items():
            warm(directory / "data.mdb")
            with Broomd(rig, keys, directory, filter=mode) as daemon:
                daemon.warm()
                length: Options = {"seconds": rig.seconds(1.5)}
                if load == "replay" and mode != "off":
                    options["file"] = daemon.snoop(rig.size(2000))
                if load == "fixed" and mode != "off":
                    length = {"requests": 24 * keys, "seconds": TIMEOUT}
                samples.add(f"{load}/{mode}", daemon.load(**options, **length))
                after = daemon.cold_load(**options, requests=rig.size(50e3), seconds=TIMEOUT)
                samples.add(f"{load}/{mode}", {"cold_pages_read": after["pages_read"]})


def probe(daemon: Server, beside: Callable[[], object], **options: object) -> Figures:
    """Times scheduled misses, and calls `beside` again and again meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(daemon.load, clients=20, pipeline=1, rate=10e3, **options)
        while not run.done():
            beside()
    return run.result()


def latency(rig: Rig, samples: Samples) -> None:
    keys, seconds = rig.size(4e6), rig.seconds(2)
    others: Options = {"pipeline": 1, "seconds": 1.1 * seconds}
    with Broomd(rig, keys, rig.dataset_copy(keys)) as daemon, Redis(rig, keys) as redis:
        def cold_hits() -> None:
            # So few that most are the first to read their page, and that they leave CPU to spare.
            daemon.load(hits=1, rate=2e3, **others)

        warm_cases: dict[str, Callable[[], object]] = {
            "idle": lambda: time.sleep(0.1),
            "resize": daemon.resize,
            "writes": lambda: daemon.load(writes=1, **others),
        }
        daemon.warm()
        for _ in rig.repeats:
            samples.add("redis", probe(redis, warm_cases["idle"], seconds=seconds))
            for name, beside in warm_cases.items():
                samples.add(name, probe(daemon, beside, seconds=seconds))
        for _ in rig.repeats:
            for name, pattern in (("cold", "fresh"), ("cold_filtered", "fixed")):
                daemon.evict()
                figures = probe(daemon, cold_hits, seconds=seconds, pattern=pattern, absent=100)
                samples.add(name, daemon.check_cold(figures))


def measure_resize(daemon: Broomd) -> Figures:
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


def measure_start(daemon: Broomd) -> Figures:
    stats = daemon.stats()
    return {
        "keys": daemon.keys, "first_reply_s": daemon.first_reply_s, "ready_s": daemon.ready_s,
        "filter_bytes": stats["filter_bytes"], "file_bytes": stats["db_file_bytes"],
        "anonymous": proc_figure(f"{daemon.proc}/status", "RssAnon"),
    }


def scale(rig: Rig, samples: Samples) -> None:
    seconds = rig.seconds(1)
    for size, keys in (("small", rig.size(2e6)), ("large", rig.size(20e6))):
        evict(rig.dataset(keys) / "data.mdb")
        with Broomd(rig, keys, rig.dataset(keys), threads=1) as single:
            samples.add(size, {**measure_start(single), **measure_resize(single)})
            with Broomd(rig, keys, rig.dataset_copy(keys), threads=2) as double:
                samples.add(size, {"warm_ready_s": double.ready_s})
                single.warm()
                double.warm()
                for _ in rig.repeats:
                    for load, hits in (("miss", 0), ("hit", 1)):
                        samples.add(f"{size}/{load}/1", single.load(seconds=seconds, hits=hits))
                        samples.add(f"{size}/{load}/2", double.load(seconds=seconds, hits=hits))
                for _ in rig.repeats:
                    samples.add(f"{size}/write",
                                double.load(writes=1, pipeline=32, seconds=seconds))
