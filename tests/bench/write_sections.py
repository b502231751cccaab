"""The measurements of writes: SET NX of new random keys, from 50 clients."""

import os
import time

import datasets
from meter import meanwhile, metered, write, write_and_rest
from rig import Failure, Figures, Rig, Samples
from servers import BUFFER_SIZE, Broomd, Redis, Server, poll

WRITES = 4e6  # which fill the buffer several times
LONGEST_SECONDS = 20
STEADY_SECONDS = 5  # for a server with no buffer to fill, whose rate does not change


def sample_half_rate(samples: Samples, name: str, server: Server, top: Figures,
                     pipeline: int) -> None:
    """The latency of scheduled writes, from when any flush is under way."""
    for _ in server.rig.repeats:
        if isinstance(server, Broomd):
            server.start_flushing()
        samples.add(name, server.load(writes=1, pipeline=pipeline, seconds=server.rig.seconds(2),
                                      rate=top["merged_per_second"] / 2))


def writes(rig: Rig, samples: Samples) -> None:
    """redis-server runs before and after broomd, since a disk's speed drifts."""
    keys, count = rig.size(1e6), rig.size(WRITES)
    for pipeline in (32, 1):
        def redis_turn() -> None:
            with Redis(rig, keys, durable=True) as redis:
                top = write(redis, count, rig.seconds(STEADY_SECONDS), pipeline)
                samples.add(f"{pipeline}/redis", top)
                sample_half_rate(samples, f"{pipeline}/half/redis", redis, top, pipeline)

        redis_turn()
        with Broomd(rig, keys, datasets.copied(rig, keys)) as daemon:
            top = write_and_rest(daemon, count, LONGEST_SECONDS, pipeline)
            samples.add(f"{pipeline}/broomd", top)
            sample_half_rate(samples, f"{pipeline}/half", daemon, top, pipeline)
        redis_turn()


def buffer(rig: Rig, samples: Samples) -> None:
    """A flush starts when a buffer is a quarter full. So one daemon gets more room, is filled
    to the usual size, and is sent a write now and then so that it is never idle. It is then killed,
    and started with the usual room."""
    keys, size = rig.size(1e6), rig.size(BUFFER_SIZE)
    directory = datasets.copied(rig, keys)
    with (Broomd(rig, keys, datasets.copied(rig, keys, name="twin")) as twin,
          Broomd(rig, keys, directory, write_buffer_size=5 * BUFFER_SIZE) as full):
        with meanwhile(lambda: full.ask("INCR busy"), 0.25):
            while (stats := full.stats())["write_buffer_bytes"] < size:
                full.load(writes=1, requests=20e3)
            write(twin, int(stats["buffered_writes"]))
            twin.warm()
            full.warm()
            for _ in [*rig.repeats] * 3:
                for name, daemon in (("empty", twin), ("full", full)):
                    samples.add(name, daemon.load(seconds=rig.seconds(0.6)))
        stats = full.stats()
        if stats["merge_slices"]:
            raise Failure("the buffer did not stay full")
        full.kill()
    with Broomd(rig, keys, directory) as daemon:
        if daemon.stats()["keys"] != stats["keys"]:
            raise Failure("keys were lost in the restart")
        samples.add("restart", {
            "first_reply_s": daemon.first_reply_s, "ready_s": daemon.ready_s,
            **{name: stats[name] for name in ("buffered_writes", "write_buffer_bytes",
                                              "journal_bytes")},
        })


def expiry(rig: Rig, samples: Samples) -> None:
    """Every key has the same expiry time, which is after they have all reached LMDB."""
    keys, moment = rig.size(1e6), time.time() + 4 + 6 * rig.factor
    with Broomd(rig, keys, rig.empty_directory("expiring")) as daemon:
        write(daemon, keys, expire_at=round(1e3 * moment))
        os.sync()
        if time.time() > moment:
            raise Failure("the keys expired before they were all merged")
        time.sleep(max(0, moment - time.time()))

        def collect() -> float:
            poll(lambda: daemon.stats()["expired_keys"] == keys, "the garbage collector")
            return keys

        samples.add("expiry", metered(daemon, collect))
