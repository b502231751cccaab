"""The measurements of sets and hashes."""

import time

import datasets
from meter import write
from rig import Rig, Samples
from servers import TIMEOUT, Broomd, Redis, Server


def sets(rig: Rig, samples: Samples) -> None:
    """One set, beside as many strings and beside the same set in redis-server."""
    keys = rig.size(4e6)
    with (Broomd(rig, keys, datasets.copied(rig, keys, "set", "set"), "set") as members,
          Broomd(rig, keys, datasets.copied(rig, keys)) as strings):
        members.warm()
        strings.warm()
        with Redis(rig, keys, "set") as redis:
            peers: dict[str, Server] = {"set": members, "strings": strings, "redis": redis}
            for _ in [*rig.repeats] * 3:
                for name, peer in peers.items():
                    samples.add(name, peer.load(seconds=rig.seconds(0.3)))
            for name, peer in peers.items():
                samples.add(name, peer.levels())
        for name, daemon in (("set", members), ("strings", strings)):
            samples.add(f"write/{name}", write(daemon, keys // 2))


def hashes(rig: Rig, samples: Samples) -> None:
    """Two sizes, so that RAM for each hash would show. Nearly every hash has been read."""
    def measure(name: str, server: Server) -> None:
        server.load(hits=1, requests=2 * server.keys, seconds=TIMEOUT)
        time.sleep(rig.seconds(1))
        samples.add(name, {"hashes": server.keys, **server.levels()})

    for name, keys in (("small", rig.size(0.25e6)), ("large", rig.size(1e6))):
        with Broomd(rig, keys, rig.empty_directory("hashes"), "hashes") as daemon:
            write(daemon, keys, pattern="fill")
            measure(name, daemon)
    with Redis(rig, keys, "hashes") as redis:
        measure("redis", redis)
