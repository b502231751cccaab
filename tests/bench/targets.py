"""What broomd aims at, and whether the results get there."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cells import Table, number, ratio
from read_tables import SERVER_LOADS
from rig import Rows
from servers import BUFFER_SIZE
from user_sections import cost


class Target(NamedTuple):
    work: str
    measured: float
    unit: str = "×"
    most: float = math.inf
    least: float = -math.inf

    def cells(self) -> list[str]:
        bound = f"≥ {self.least:,g}" if self.most == math.inf else f"≤ {self.most:,.4g}"
        met = self.least <= self.measured <= self.most
        return [self.work, bound + self.unit, number(self.measured) + self.unit,
                "yes" if met else "**no**"]


def filter_targets(rows: Rows) -> Iterator[Target]:
    if "released" in rows:
        yield Target("Batched insert: time against the release's single insert",
                     against(rows, "broom", "released/churned", "fill_ns"), most=0.2)
        for state, suffix in (("as loaded", ""), ("after churn", "/churned")):
            yield Target(f"Negative lookup, alone, {state}: time against the release",
                         against(rows, "broom" + suffix, "released" + suffix, "lookup_ns"),
                         most=0.8)
    for how, figure in (("alone", "lookup_ns"), ("batched", "batched_ns")):
        yield Target(f"Negative lookup, {how}: time against the faster Bloom filter, {how} too",
                     rows["broom"][figure] / min(rows["blocked"][figure], rows["split"][figure]),
                     most=2)


def miss_targets(rows: Rows) -> Iterator[Target]:
    for how, suffix in (("one at a time", ""), ("in batches", "/batched")):
        yield Target(f"Miss in process, {how}: speed against RocksDB, {how} too",
                     rows["rocksdb" + suffix]["miss_ns"] / rows["broomd" + suffix]["miss_ns"],
                     least=5)


def server_targets(rows: Rows) -> Iterator[Target]:
    for load, label in SERVER_LOADS.items():
        yield Target(f"{label}: server CPU against redis-server",
                     ratio(rows[f"{load}/broomd"]["cpu_ns"], rows[f"{load}/redis"]["cpu_ns"]),
                     most={"miss": 0.35, "hit": 0.9}.get(load, 1))
    if "miss/released" in rows:
        yield Target(f"{SERVER_LOADS['miss']}: server CPU against the release",
                     against(rows, "miss/broomd", "miss/released", "cpu_ns"), most=1)


def dns_targets(rows: Rows) -> Iterator[Target]:
    for work, figure, most in (("DNS miss: server CPU", "miss", 1.5),
                               ("DNS miss, one at a time: server CPU", "single_miss", 1.5),
                               ("A list of names: RAM", "own", 0.1)):
        yield Target(f"{work} against rbldnsd", against(rows, "broomd", "rbldnsd", figure),
                     most=most)
    yield Target("DNS queries unanswered during a refresh", rows["broomd"]["unanswered"], "",
                 most=0)


def users_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Pipelined miss: server CPU with a user's rules against none",
                 cost(rows, "reader"), most=1.03)


def against(rows: Rows, ours: str, theirs: str, figure: str = "merged_per_second") -> float:
    return ratio(rows[ours][figure], rows[theirs][figure])


def cost_targets(rows: Rows, case: str, work: str) -> Iterator[Target]:
    row = rows[f"{case}/broomd"]
    yield Target(f"{work}: peak RAM beyond the filter", row["peak_beyond_filter"] / 1e6, " MB",
                 most=BUFFER_SIZE / 1e6 + 64)
    yield Target(f"{work}: RAM beyond the filter once idle", row["beyond_filter"] / 1e6, " MB",
                 most=64)
    if half := rows.get(f"{case}/half"):
        yield Target(f"{work}: p99 against the median, at half rate",
                     half["p99_us"] / half["p50_us"], most=10)


def writes_targets(rows: Rows) -> Iterator[Target]:
    for pipeline, least in (("1", 1), ("32", 1.25)):
        work = f"Writes on 1 M keys, pipeline {pipeline}"
        yield Target(f"{work}: rate against redis-server",
                     against(rows, f"{pipeline}/broomd", f"{pipeline}/redis"), least=least)
        yield from cost_targets(rows, pipeline, work)
    yield Target("Writes on 1 M keys, pipeline 1: p99 at half rate against redis-server",
                 against(rows, "1/half", "1/half/redis", "p99_us"), most=1)


def growing_targets(rows: Rows, work: str, device_bytes: int) -> Iterator[Target]:
    ours = rows["broomd"]
    yield Target(f"{work}: SET NX against RocksDB", against(rows, "broomd", "rocksdb"), least=1.25)
    yield Target(f"{work}: to the device for each", ours["device_bytes"], " B", most=device_bytes)
    for when, figure in (("at its peak", "peak_beyond_buffer"), ("once idle", "beyond_filter")):
        yield Target(f"{work}: RAM beyond the filter and the write buffer, {when}",
                     ours[figure] / 1e6, " MB", most=64 + ours["keys"] / 8e6)


def large_targets(rows: Rows) -> Iterator[Target]:
    ours = rows["broomd"]
    yield from growing_targets(rows, "In RAM", 1200)
    yield Target("Disk for a record, imported", ours["imported_bytes"], " B", most=64)
    yield Target("Disk for a record, after 20% more", ours["grown_bytes"], " B", most=72)
    yield Target("Levels of D in use while reads are measured", ours["levels_used"], "", least=3)
    yield Target("Pages for a cold hit", ours["hit_pages"], "", most=1.2)
    yield Target("Pages for a cold false positive", ours["false_positive_pages"], "", most=2.5)
    yield Target("Offline import: peak RSS", ours["import_resident"] / 1e6, " MB", most=100)
    if "released" in rows:
        for work, figure, most in (("Server CPU for a miss", "miss_ns", 1.05),
                                   ("Server CPU for a warm hit", "hit_ns", 1.15),
                                   ("Time to import", "import_s", 0.5),
                                   ("Cold start to `filter_ready`", "ready_s", 0.5)):
            yield Target(f"{work}, against the release",
                         against(rows, "broomd", "released", figure), most=most)


def huge_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Beyond RAM: page cache against the data", rows["broomd"]["cache_share"],
                 most=1 / 3)
    yield from growing_targets(rows, "Beyond RAM", 2000)


def list_targets(rows: Rows) -> Iterator[Target]:
    for when in ("imported", "refreshed"):
        yield Target(f"Disk for a hash in a set, {when}", rows["broomd"][when], " B", most=56)


def window_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Disk for a key in a rolling window", rows["broomd"]["mean"], " B", most=150)


def deletes_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Disk a minute after deleting nine tenths", rows["broomd"]["after"] / 1e6, " MB",
                 most=1.3 * rows["broomd"]["fresh"] / 1e6 + 32)


def buffer_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Miss with a full buffer: server CPU against an empty one",
                 against(rows, "full", "empty", "cpu_ns"), most=1.15)
    yield Target("Start with a full journal", rows["restart"]["first_reply_s"], " s", most=2)


def expiry_targets(rows: Rows) -> Iterator[Target]:
    yield Target("Expired keys removed and merged", rows["expiry"]["merged_per_second"],
                 " a second", least=100e3)


def latency_targets(rows: Rows) -> Iterator[Target]:
    for how, ours, theirs in (("writes, pipeline 1", "writes/1", "writes/1"),
                              ("writes, pipeline 32", "writes/32", "writes/32"),
                              ("writes and resizes", "resize", "writes/1")):
        yield Target(f"Miss beside {how}: p99 against redis-server",
                     against(rows, f"{ours}/broomd", f"{theirs}/redis", "p99_us"), most=2)


def sets_targets(rows: Rows) -> Iterator[Target]:
    for peer, name, most in (("a GET miss", "strings", 1.15), ("redis-server", "redis", 0.5)):
        yield Target(f"SISMEMBER miss: server CPU against {peer}",
                     against(rows, "set", name, "cpu_ns"), most=most)
    yield Target("SADD: rate against SET NX", against(rows, "write/set", "write/strings"),
                 least=0.8)


def replica_targets(rows: Rows) -> Iterator[Target]:
    for pipeline in (1, 32):
        yield Target(f"Write with a replica, pipeline {pipeline}: primary's CPU against none",
                     against(rows, f"{pipeline}/followed", f"{pipeline}/alone", "cpu_ns"), most=1.2)
    yield Target("Full copy: rate against offline import",
                 rows["copy"]["merged_per_second"] / rows["import"]["per_second"], least=0.5)


def cold_targets(rows: Rows) -> Iterator[Target]:
    ours = rows["replay/64/adaptive"]["per_second"]
    for mode in ("static", "off"):
        yield Target(f"Replayed false positives, cold: rate against `filter {mode}`",
                     ours / rows[f"replay/64/{mode}"]["per_second"], least=20)


def import_targets(rows: Rows) -> Iterator[Target]:
    for flags, name in (("--server", "server"), ("--server --replace", "replace")):
        yield Target(f"import {flags}: rate against pipelined SADD", against(rows, name, "sadd"),
                     least=0.8)


TARGETS: dict[str, Callable[[Rows], Iterator[Target]]] = {
    "writes": writes_targets,
    "large": large_targets,
    "huge": huge_targets,
    "list": list_targets,
    "window": window_targets,
    "deletes": deletes_targets,
    "buffer": buffer_targets,
    "server": server_targets,
    "dns": dns_targets,
    "users": users_targets,
    "cold": cold_targets,
    "latency": latency_targets,
    "sets": sets_targets,
    "replica": replica_targets,
    "import": import_targets,
    "expiry": expiry_targets,
    "filter": filter_targets,
    "miss": miss_targets,
}


def target_table(results: dict[str, Rows]) -> Table:
    return [["Work", "Target", "Measured", "Met"]] + [
        target.cells() for section, targets in TARGETS.items() if section in results
        for target in targets(results[section])
    ]
