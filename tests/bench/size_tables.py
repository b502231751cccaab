"""The tables of the sections on large stores and on disk space."""

from cells import Table, by_store
from rig import Rows


def size_table(rows: Rows) -> Table:
    return by_store(rows, [
        ("Offline import, s", "import_s", 1),
        ("Its peak RSS, MB", "import_resident", 1e6),
        ("Disk for a key after it, bytes", "imported_bytes", 1),
        ("Cold start to the first reply, ms", "first_reply_s", 1e-3),
        ("Cold start to `filter_ready`, s", "ready_s", 1),
        ("RAM after the start, MB", "started_own", 1e6),
        ("Filter, bits a key", "filter_bits", 1),
        ("Pages read for a cold false positive", "false_positive_pages", 1),
        ("Misses a second, from cold", "cold_misses_per_second", 1),
        ("Hits a second, from cold", "cold_hits_per_second", 1),
        ("New keys written", "requests", 1),
        ("Acknowledged a second", "per_second", 1),
        ("Merged a second", "merged_per_second", 1),
        ("CPU for each, µs", "cpu_ns", 1e3),
        ("Bytes to the device for each", "device_bytes", 1),
        ("Page cache ÷ disk meanwhile", "cache_share", 1),
        ("Peak RAM beyond the filter and the write buffer, MB", "peak_beyond_buffer", 1e6),
        ("RAM beyond the filter once idle, MB", "beyond_filter", 1e6),
        ("Disk for a key after the writes, bytes", "grown_bytes", 1),
        ("Blocks of D then in the top level", "top_blocks", 1),
        ("In the middle level", "middle_blocks", 1),
        ("In the bottom level", "bottom_blocks", 1),
        ("Server CPU for a miss after them, ns", "miss_ns", 1),
        ("Server CPU for a warm hit, ns", "hit_ns", 1),
        ("Pages read for a cold hit", "hit_pages", 1),
    ])


def list_table(rows: Rows) -> Table:
    return by_store(rows, [("Disk for a hash, imported, bytes", "imported", 1),
                           ("At the peak of a refresh", "peak", 1),
                           ("A minute after it", "refreshed", 1)])


def window_table(rows: Rows) -> Table:
    return by_store(rows, [("Live keys", "live", 1), ("Disk for each, mean, bytes", "mean", 1),
                           ("At its peak", "peak", 1)])


def deletes_table(rows: Rows) -> Table:
    return by_store(rows, [("Disk before, MB", "before", 1e6),
                           ("A minute after the deletes, MB", "after", 1e6),
                           ("A fresh import of as many keys as are left, MB", "fresh", 1e6)])
