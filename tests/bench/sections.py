"""Every section: how it is measured and how it is shown. They run in this order."""

import shutil
from collections.abc import Callable
from typing import NamedTuple

import collection_sections
import dns_section
import kvrocks_section
import local_sections
import read_sections
import read_tables
import size_sections
import size_tables
import space_sections
import transfer_sections
import user_sections
import write_sections
import write_tables
from cells import Table, markdown
from rig import Rig, Rows, Samples


class Section(NamedTuple):
    keys: float  # which its other sizes follow
    measure: Callable[[Rig, Samples], None]
    tables: Callable[[Rows], list[Table]]
    by_default: bool = True

    def text(self, rows: Rows) -> str:
        return "\n\n".join(map(markdown, self.tables(rows)))


def each(*tables: Callable[[Rows], Table]) -> Callable[[Rows], list[Table]]:
    return lambda rows: [table(rows) for table in tables]


SECTIONS = {
    "large": Section(20e6, size_sections.large, each(size_tables.size_table)),
    "list": Section(10e6, space_sections.hash_list, each(size_tables.list_table)),
    "window": Section(2e6, space_sections.window, each(size_tables.window_table)),
    "deletes": Section(4e6, space_sections.deletes, each(size_tables.deletes_table)),
    "writes": Section(1e6, write_sections.writes, write_tables.writes_tables),
    "buffer": Section(1e6, write_sections.buffer, write_tables.buffer_tables),
    "expiry": Section(1e6, write_sections.expiry, write_tables.expiry_tables),
    "server": Section(1e6, read_sections.server, each(read_tables.server_table)),
    "kvrocks": Section(kvrocks_section.KEYS, kvrocks_section.measure, kvrocks_section.tables,
                       by_default=bool(shutil.which("kvrocks"))),
    "dns": Section(dns_section.NAMES, dns_section.measure, each(dns_section.table)),
    "users": Section(1e6, user_sections.users, each(user_sections.users_table)),
    "miss": Section(4e6, local_sections.miss, each(read_tables.miss_table)),
    "cold": Section(4e6, read_sections.cold, each(read_tables.cold_table)),
    "latency": Section(4e6, read_sections.latency, each(read_tables.latency_table)),
    "workloads": Section(1e6, read_sections.workloads, each(read_tables.workloads_table)),
    "sets": Section(4e6, collection_sections.sets, write_tables.sets_tables),
    "hashes": Section(1e6, collection_sections.hashes, write_tables.hashes_tables),
    "replica": Section(1e6, transfer_sections.replica, write_tables.replica_tables),
    "import": Section(3e6, transfer_sections.imports, write_tables.import_tables),
    "filter": Section(15e6, local_sections.filter_speed,
                      each(read_tables.filter_table, read_tables.fill_table)),
    "growth": Section(4e6, local_sections.filter_growth, each(read_tables.growth_table)),
    "ram": Section(4e6, local_sections.filter_ram, each(read_tables.ram_table)),
    "attack": Section(1e6, local_sections.attack, each(read_tables.attack_table)),
    "rehash": Section(0.5e6, local_sections.rehash, each(read_tables.rehash_table)),
    "huge": Section(100e6, size_sections.huge, each(size_tables.size_table), by_default=False),
    "largest": Section(1e9, size_sections.largest, each(size_tables.size_table), by_default=False),
}
