"""The tables of the sections that read, and of the filter alone."""

import math

from cells import SERVERS, Table, cells, number, percent, series
from rig import Rows

DEFENDERS = {
    "adaptive": "broom filter, adaptive",
    "static": "broom filter, static",
    "lru": "Bloom filter with an LRU cache",
    "whitelist": "Bloom filter with a whitelist",
}
FILTERS = {"broom": "broom", "blocked": "blocked Bloom", "split": "split-block Bloom"}
STORES = {"broomd": "broomd", "rocksdb": "RocksDB", "lmdb": "bare LMDB"}
SERVER_LOADS = {"miss": "Pipelined miss", "single_miss": "Unpipelined miss",
                "hit": "Pipelined warm hit"}
MODES = ("adaptive", "static", "off")


def filter_table(rows: Rows) -> Table:
    labels = {
        "broom": "broom, as loaded", "broom/churned": "broom, after churn",
        "released": "broom 1.1.0, as loaded", "released/churned": "broom 1.1.0, after churn",
        "blocked": FILTERS["blocked"], "split": FILTERS["split"],
    }
    return [["Filter", "Bits a key", "False positives", "Lookup, ns", "Batched, ns", "Insert, ns",
             "Delete, ns"]] + [
        [label, number(row["bits_per_key"]), percent(row["rate"]),
         *cells(row, "lookup_ns", "batched_ns", "insert_ns", "delete_ns")]
        for name, label in labels.items() if (row := rows.get(name))
    ]


def fill_table(rows: Rows) -> Table:
    ways = {
        "`broom_insert_many`": ("broom", "fill_ns"),
        "`broom_insert`": ("broom/churned", "fill_ns"),
        "`broom_insert`, 1.1.0": ("released/churned", "fill_ns"),
        "`broom_load` and the sweep": ("broom", "load_ns"),
        "`broom_load` and the sweep, 1.1.0": ("released", "load_ns"),
    }
    return [["Filling an empty filter", "For each key, ns"]] + [
        [label, *cells(rows[name], figure)] for label, (name, figure) in ways.items()
        if name in rows
    ]


def growth_table(rows: Rows) -> Table:
    labels = {"burst": "broom, with `broom_settle`", "trickle": "broom, without"}
    return [["Filter", "Insert, ns", "Keys rehashed for each", "Bits a key at worst",
             "Bits a key afterwards"]] + [
        [labels[name], *cells(row, "insert_ns", "rehashed", "worst_bits", "last_bits")]
        for name, row in rows.items()
    ]


def ram_table(rows: Rows) -> Table:
    return [["ε", "log2(1/ε)", "Best", "Worst while growing", "At keys", "Worst by RSS",
             "Worst when flooded"]] + [
        [name, number(-math.log2(row["epsilon"])),
         *cells(row, "best", "worst", "worst_keys", "worst_resident", "worst_flooded")]
        for name, row in rows.items()
    ]


def attack_table(rows: Rows) -> Table:
    table = [["Filter", "Bits a key", "Entries cached", "Worst rate", "Last rate"]]
    for name, label in DEFENDERS.items():
        rates = [point["rate"] for point in series(rows, name)]
        table.append([label, number(rows[name]["bits_per_key"]),
                      number(rows[name].get("entries", 0)), percent(max(rates)),
                      percent(rates[-1])])
    return table


def rehash_table(rows: Rows) -> Table:
    return [["`rehash_step`", "Worst bits a key", "Ids read for a false positive", "Miss, ns",
             "Rate, fresh keys", "Rate, fixed set"]] + [
        [f"{row['step']:.0f}" + " (default)" * int(row["default"]),
         *cells(row, "worst_bits", "ids_read", "miss_ns"),
         percent(row["fresh_rate"]), percent(row["fixed_rate"])]
        for row in rows.values()
    ]


def miss_table(rows: Rows) -> Table:
    return [["Store", "One at a time, ns", "Batched, ns"]] + [
        [label, *cells(rows[name], "miss_ns"), *cells(rows.get(f"{name}/batched", {}), "miss_ns")]
        for name, label in STORES.items()
    ]


def server_table(rows: Rows) -> Table:
    return [["Load", "Server", "Server CPU, ns", "Requests a second"]] + [
        [load_label, label, *cells(rows[f"{load}/{name}"], "cpu_ns", "per_second")]
        for load, load_label in SERVER_LOADS.items() for name, label in SERVERS.items()
        if f"{load}/{name}" in rows
    ]


def cold_table(rows: Rows) -> Table:
    table = [["Load", "`filter`", "Misses a second", "Reach D", "Pages read in 1,000"]]
    loads = {"replay/64": "Replay, pipeline 64", "replay/1": "Replay, unpipelined",
             "fresh": "Fresh keys"}
    for load, label in loads.items():
        for mode in MODES:
            if row := rows.get(f"{load}/{mode}"):
                reached = 1 if mode == "off" else row["false_positives"]
                table.append([label, mode, number(row["per_second"]), percent(reached),
                              number(1e3 * row["pages_read"])])
    return table


def workloads_table(rows: Rows) -> Table:
    table = [["Workload", "`filter`", "Requests a second", "False positives", "Reads of D",
              "Reads of R", "Pages read when cold"]]
    loads = {"uniform": "Uniform misses", "zipf": "Zipfian misses", "fixed": "Fixed set of 8n",
             "replay": "Replay attack", "hits": "Half hits", "writes": "1% durable writes"}
    for load, label in loads.items():
        for mode in MODES:
            row = rows[f"{load}/{mode}"]
            rate = "–" if mode == "off" else percent(row["false_positives"] / row["misses"])
            reads = (row[name] for name in ("dictionary_reads", "remote_reads", "cold_pages_read"))
            table.append([label, mode, number(row["per_second"]), rate,
                          *(number(1e3 * count) for count in reads)])
    return table


def latency_table(rows: Rows) -> Table:
    cases = {"idle": "Nothing", "writes/1": "Writes, pipeline 1",
             "writes/32": "Writes, pipeline 32", "resize": "Writes, pipeline 1, and resizes",
             "cold": "Cold hits"}
    return [["Beside", "Server", "p50, µs", "p99, µs", "p99.9, µs"]] + [
        [label, server, *cells(row, "p50_us", "p99_us", "p999_us")]
        for case, label in cases.items() for name, server in SERVERS.items()
        if (row := rows.get(f"{case}/{name}"))
    ]
