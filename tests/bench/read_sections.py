"""The measurements of served reads. Loads have 50 clients and pipelines of 64 unless stated."""

import contextlib
import functools
from collections.abc import Callable

import datasets
from meter import meanwhile
from rig import Figures, Rig, Samples, warm
from servers import TIMEOUT, Broomd, Redis, Server

FILTERS = ("adaptive", "static", "off")
Options = dict[str, object]


def server(rig: Rig, samples: Samples) -> None:
    keys = rig.size(1e6)
    loads: dict[str, Options] = {"miss": {}, "single_miss": {"pipeline": 1}, "hit": {"hits": 1}}
    with contextlib.ExitStack() as stack:
        peers: dict[str, Server] = {"redis": stack.enter_context(Redis(rig, keys))}
        for name in rig.programs:
            daemon = Broomd(rig, keys, datasets.warmed(rig, keys, name),
                            released=name == "released")
            peers[name] = stack.enter_context(daemon)
            daemon.warm()
        for _ in [*rig.repeats] * 3:  # many short turns, as these ratios are close to 1
            for load, options in loads.items():
                for name, peer in peers.items():
                    samples.add(f"{load}/{name}", peer.load(seconds=rig.seconds(0.5), **options))


def cold(rig: Rig, samples: Samples) -> None:
    """Each key is replayed once after each eviction: a second time it would be warm."""
    keys, count = rig.size(4e6), rig.size(10e3)
    for mode in FILTERS:
        with Broomd(rig, keys, datasets.warmed(rig, keys), filter=mode) as daemon:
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
        directory = datasets.copied(rig, keys)
        for load, options in loads.items():
            warm(directory / "data.mdb")
            with Broomd(rig, keys, directory, filter=mode) as daemon:
                daemon.warm()
                length: Options = {"seconds": rig.seconds(0.5)}
                if load == "replay" and mode != "off":
                    options["file"] = daemon.snoop(rig.size(2000))
                if load == "fixed" and mode != "off":
                    length = {"requests": 24 * keys, "seconds": TIMEOUT}
                samples.add(f"{load}/{mode}", daemon.load(**options, **length))
                after = daemon.cold_load(**options, requests=rig.size(50e3), seconds=TIMEOUT)
                samples.add(f"{load}/{mode}", {"cold_pages_read": after["pages_read"]})


def probe(server: Server, *beside: Callable[[], object]) -> Figures:
    """Times scheduled misses, while each of `beside` is called again and again."""
    with contextlib.ExitStack() as stack:
        for action in beside:
            stack.enter_context(meanwhile(action))
        figures = server.load(clients=20, pipeline=1, rate=10e3, seconds=server.rig.seconds(1))
    return figures


def latency(rig: Rig, samples: Samples) -> None:
    keys = rig.size(4e6)

    def other_clients(server: Server, pipeline: int = 1, **options: object) -> Callable[[], object]:
        return functools.partial(server.load, pipeline=pipeline, seconds=rig.seconds(1.2),
                                 **options)

    with (Broomd(rig, keys, datasets.copied(rig, keys)) as daemon,
          Redis(rig, keys, durable=True) as redis):
        for _ in rig.repeats:
            daemon.evict()
            # So few that most are the first to read their page, and that they leave CPU to spare.
            figures = probe(daemon, other_clients(daemon, hits=1, rate=2e3))
            samples.add("cold/broomd", daemon.check_cold(figures))
        daemon.warm()
        for _ in rig.repeats:
            samples.add("idle/redis", probe(redis))
            samples.add("idle/broomd", probe(daemon))
            for pipeline in (1, 32):
                samples.add(f"writes/{pipeline}/redis",
                            probe(redis, other_clients(redis, pipeline, writes=1)))
        daemon.start_flushing()
        for _ in rig.repeats:
            for pipeline in (32, 1):
                samples.add(f"writes/{pipeline}/broomd",
                            probe(daemon, other_clients(daemon, pipeline, writes=1)))
        for _ in rig.repeats:
            samples.add("resize/broomd",
                        probe(daemon, daemon.resize, other_clients(daemon, writes=1)))
