"""The measurements that need no server."""

from concurrent.futures import ThreadPoolExecutor

import datasets
from rig import Rig, Samples


def filter_speed(rig: Rig, samples: Samples) -> None:
    released = {"released": rig.home / "released" / "libbroom.so"}
    rig.collect(samples, "filter_speed", "", keys=rig.size(15e6), lookups=rig.size(2e6),
                inserts=rig.size(0.2e6), **(released if "released" in rig.programs else {}))


def filter_growth(rig: Rig, samples: Samples) -> None:
    for _ in rig.repeats:
        rig.collect(samples, "filter_growth", "", **{"from": rig.size(0.5e6)}, keys=rig.size(4e6))


def filter_ram(rig: Rig, samples: Samples) -> None:
    """Two at a time, since sizes do not mind noise. A flood's length goes as 1 / epsilon."""
    sizes = {"from": rig.size(0.5e6), "keys": rig.size(4e6)}
    cases: dict[str, dict[str, object]] = {
        "0.0001": {"epsilon": 1e-4, "floods": 1},
        "1/256": {"epsilon": 1 / 256, "floods": 6},
        "0.01": {"epsilon": 0.01, "floods": 6},
    }
    with ThreadPoolExecutor(2) as pool:
        runs = {name: pool.submit(rig.rows, "filter_ram", **sizes, **options)
                for name, options in cases.items()}
    for name in sorted(runs, key=lambda name: -runs[name].result()[0][1]["epsilon"]):
        for _, figures in runs[name].result():
            samples.add(name, figures)


def attack(rig: Rig, samples: Samples) -> None:
    rig.collect(samples, "filter_attack", keys=rig.size(1e6), lookups=rig.size(64e6))


def rehash(rig: Rig, samples: Samples) -> None:
    for step in (3, 4, 8, 16, 32, 64):
        rig.collect(samples, "filter_rehash", f"/{step}", keys=rig.size(0.5e6), rehash_step=step)


def miss(rig: Rig, samples: Samples) -> None:
    keys = rig.size(4e6)
    directories = {"broomd": datasets.warmed(rig, keys), "lmdb": rig.empty_directory("lmdb"),
                   "rocksdb": datasets.stored(rig, keys, "rocksdb")}
    for store, directory in directories.items():
        rig.collect(samples, "miss", store=store, dir=directory, keys=keys,
                    lookups=rig.size(0.3e6), rounds=5)
