"""How figures are written in a table."""

import math
from collections.abc import Sequence

from rig import Figures, Rows

Table = list[list[str]]  # the first row is the heading
Line = tuple[str, str, float]  # a label, the name of a figure, and its unit

SERVERS = {"broomd": "broomd", "released": "broomd 1.1.0", "redis": "redis-server",
           "rocksdb": "RocksDB", "rbldnsd": "rbldnsd"}


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    if not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    places = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(0, places)}f}"


def percent(fraction: float) -> str:
    return number(100 * fraction) + "%"


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def cells(figures: Figures, *names: str, unit: float = 1) -> list[str]:
    return [number(figures.get(name, math.nan) / unit) for name in names]


def by_store(rows: Rows, lines: Sequence[Line]) -> Table:
    """A column for each store, and a line for each figure that any of them has."""
    stores = [name for name in SERVERS if name in rows]
    return [["", *(SERVERS[name] for name in stores)]] + [
        [label, *(cells(rows[name], figure, unit=unit)[0] for name in stores)]
        for label, figure, unit in lines if any(figure in rows[name] for name in stores)
    ]


def markdown(table: Table) -> str:
    lines = [table[0], ["---"] * len(table[0]), *table[1:]]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def series(rows: Rows, prefix: str) -> list[Figures]:
    return [figures for name, figures in rows.items() if name.startswith(prefix + "/")]
