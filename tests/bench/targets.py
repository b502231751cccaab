"""What broomd aims at, and whether the results get there."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rig import Rows
from tables import SERVER_LOADS, Table, best_lmdb, number, ratio


class Target(NamedTuple):
    work: str
    measured: float
    unit: str = "×"
    most: float = math.inf
    least: float = 0

    def cells(self) -> list[str]:
        bound = f"≥ {self.least:,g}" if self.least else f"≤ {self.most:.3g}"
        met = self.least <= self.measured <= self.most
        return [self.work, bound + self.unit, number(self.measured) + self.unit,
                "yes" if met else "**no**"]


def ram_targets(rows: Rows) -> Iterator[Target]:
    for name, row in rows.items():
        most = 3.5 - 1.2 * math.log2(row["epsilon"])
        for how, bits in (("at its worst", max(row["worst"], row["worst_flooded"])),
                          ("by RSS while growing", row["worst_resident"])):
            yield Target(f"Filter RAM {how}, ε = {name}", bits, " bits a key", most=most)


def filter_targets(rows: Rows) -> Iterator[Target]:
    for work, ours, theirs, most in (
        ("Negative lookup", "lookup_ns", "lookup_ns", 2),
        ("Negative lookup, batched", "batched_ns", "lookup_ns", 1),
        ("Insert at a steady size, with its sweep", "insert_swept_ns", "insert_ns", 5),
    ):
        yield Target(f"{work}: time against a blocked Bloom filter",
                     rows["broom"][ours] / rows["blocked"][theirs], most=most)


def miss_targets(rows: Rows) -> Iterator[Target]:
    for how, ours in (("one at a time", "broomd"), ("in batches", "broomd_hinted")):
        yield Target(f"Miss in process, {how}: speed against RocksDB",
                     rows["rocksdb"]["miss_ns"] / rows[ours]["miss_ns"], least=5)


def server_targets(rows: Rows) -> Iterator[Target]:
    for load, label in SERVER_LOADS.items():
        yield Target(f"{label}: server CPU against redis-server",
                     ratio(rows[f"{load}/broomd"]["cpu_ns"], rows[f"{load}/redis"]["cpu_ns"]),
                     most=0.5 if load == "miss" else 1)


def writes_targets(rows: Rows) -> Iterator[Target]:
    for pipeline in (1, 32):
        work = f"Durable writes, pipeline {pipeline}: rate against"
        ours = rows[f"broomd/{pipeline}"]["per_second"]
        yield Target(f"{work} bare LMDB", ours / best_lmdb(rows, pipeline)["per_second"], least=0.8)
        yield Target(f"{work} redis-server", ours / rows[f"redis/{pipeline}"]["per_second"],
                     least=1)


def cold_targets(rows: Rows) -> Iterator[Target]:
    ours = rows["replay/64/adaptive"]["per_second"]
    for mode in ("static", "off"):
        yield Target(f"Replayed false positives, cold: rate against `filter {mode}`",
                     ours / rows[f"replay/64/{mode}"]["per_second"], least=20)


def import_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Import of unsorted keys", rows["import"]["per_second"], " a second", least=300e3)


TARGETS: dict[str, Callable[[Rows], Iterator[Target]]] = {
    "ram": ram_targets,
    "filter": filter_targets,
    "miss": miss_targets,
    "server": server_targets,
    "writes": writes_targets,
    "cold": cold_targets,
    "import": import_targets,
}


def target_table(results: dict[str, Rows]) -> Table:
    return [["Work", "Target", "Measured", "Met"]] + [
        target.cells() for section, targets in TARGETS.items() if section in results
        for target in targets(results[section])
    ]
