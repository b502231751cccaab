"""The tables of the sections that write."""

from cells import SERVERS, Table, cells
from rig import Rows

PIPELINES = {"1": "Pipeline 1", "32": "Pipeline 32"}


def rates_table(rows: Rows, cases: dict[str, str]) -> Table:
    return [["Case", "Store", "Writes", "Acknowledged a second", "Merged a second", "CPU, µs",
             "Bytes to the device"]] + [
        [label, store, *cells(row, "requests", "per_second", "merged_per_second"),
         *cells(row, "cpu_ns", unit=1e3), *cells(row, "device_bytes")]
        for case, label in cases.items() for name, store in SERVERS.items()
        if (row := rows.get(f"{case}/{name}"))
    ]


def costs_table(rows: Rows, cases: dict[str, str]) -> Table:
    return [["broomd", "Peak RAM beyond the filter, MB", "Once idle, MB",
             "p50 at half rate, ms", "p99, ms"]] + [
        [label, *cells(row, "peak_beyond_filter", "beyond_filter", unit=1e6),
         *cells(rows.get(f"{case}/half", {}), "p50_us", "p99_us", unit=1e3)]
        for case, label in cases.items() if (row := rows.get(f"{case}/broomd"))
    ]


def writes_tables(rows: Rows) -> list[Table]:
    return [rates_table(rows, PIPELINES), costs_table(rows, PIPELINES),
            [["redis-server", "p50 at half rate, ms", "p99, ms"]] + [
                [label, *cells(rows[f"{case}/half/redis"], "p50_us", "p99_us", unit=1e3)]
                for case, label in PIPELINES.items()]]


def buffer_tables(rows: Rows) -> list[Table]:
    restart = rows["restart"]
    return [[
        ["Figure", "Measured"],
        ["Writes in the buffer", *cells(restart, "buffered_writes")],
        ["Their RAM, MB", *cells(restart, "write_buffer_bytes", unit=1e6)],
        ["Their journal, MB", *cells(restart, "journal_bytes", unit=1e6)],
        ["Server CPU for a pipelined miss, ns", *cells(rows["full"], "cpu_ns")],
        ["The same once they are merged, ns", *cells(rows["empty"], "cpu_ns")],
        ["Start after `kill -9`, to the first reply, s", *cells(restart, "first_reply_s")],
        ["The same, to `filter_ready`, s", *cells(restart, "ready_s")],
    ]]


def expiry_tables(rows: Rows) -> list[Table]:
    return [[["Keys", "Removed a second", "Merged a second", "Bytes to the device"],
             cells(rows["expiry"], "requests", "per_second", "merged_per_second", "device_bytes")]]


def sets_tables(rows: Rows) -> list[Table]:
    labels = {"set": "broomd, one set", "strings": "broomd, strings",
              "redis": "redis-server, one set"}
    return [[["Data", "Server CPU for a miss, ns", "RAM, MB", "Disk, MB",
              "New entries acknowledged a second", "Merged a second"]] + [
        [label, *cells(rows[name], "cpu_ns"), *cells(rows[name], "own", "disk_bytes", unit=1e6),
         *cells(rows.get(f"write/{name}", {}), "per_second", "merged_per_second")]
        for name, label in labels.items()
    ]]


def hashes_tables(rows: Rows) -> list[Table]:
    return [[["Server", "Hashes", "RAM, MB", "Beyond the filter, MB", "Disk, MB"]] + [
        [SERVERS.get(name, "broomd"), *cells(row, "hashes"),
         *cells(row, "own", "beyond_filter", "disk_bytes", unit=1e6)]
        for name, row in rows.items()
    ]]


def replica_tables(rows: Rows) -> list[Table]:
    load = [["Case", "Replicas", "Writes", "Primary's CPU, µs", "Acknowledged a second"]] + [
        [label, replicas, *cells(row, "requests"), *cells(row, "cpu_ns", unit=1e3),
         *cells(row, "per_second")]
        for case, label in PIPELINES.items()
        for replicas, row in (("0", rows[f"{case}/alone"]), ("1", rows[f"{case}/followed"]))
    ]
    return [load, [
        ["Filling an empty node", "Keys", "Keys a second"],
        ["Full copy from a primary", *cells(rows["copy"], "requests", "merged_per_second")],
        ["Offline import", *cells(rows["import"], "requests", "per_second")],
    ]]


def import_tables(rows: Rows) -> list[Table]:
    online = {"server": "`import --server`", "replace": "The same with `--replace`",
              "sadd": "SADD, 50 clients, pipeline 32"}
    return [
        [["Into a daemon", "Members", "Acknowledged a second", "Merged a second"]] + [
            [label, *cells(rows[name], "requests", "per_second", "merged_per_second")]
            for name, label in online.items()
        ],
    ]
