"""Draws the two plots."""

import pathlib
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from cells import SERVERS, number, series
from read_tables import DEFENDERS, FILTERS, SERVER_LOADS, STORES
from rig import Rows

OURS, THEIRS = "#0072b2", "#b0b0b0"
LINES = {"adaptive": (OURS, "-"), "static": ("#555555", "-"), "lru": ("#d55e00", "--"),
         "whitelist": ("#009e73", "-.")}


class Panel(NamedTuple):
    title: str
    unit: str
    bars: dict[str, float]


def save(figure: Any, path: pathlib.Path) -> None:
    figure.savefig(path, dpi=120, metadata={"Software": None})


def draw_attack(rows: Rows, path: pathlib.Path) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, label in DEFENDERS.items():
        points = series(rows, name)
        color, style = LINES[name]
        axes.plot([point["lookups"] / 1e6 for point in points],
                  [100 * point["rate"] for point in points], style, color=color, linewidth=2,
                  label=f"{label} ({rows[name]['bits_per_key']:.1f} bits a key)")
    epsilon = rows["setup"]["epsilon"]
    axes.axhline(100 * epsilon, color="black", linestyle=":", linewidth=1,
                 label=f"ε = 1/{1 / epsilon:.0f}")
    axes.set(yscale="log", ylim=(10 * epsilon, 100), xlabel="Lookups, millions",
             ylabel="Lookups that are false positives")
    axes.set_title(f"An attacker replays every false positive that it finds "
                   f"({number(rows['setup']['keys'])} keys)", loc="left")
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.58), frameon=False)
    save(figure, path)


PANEL_SECTIONS = {"filter", "miss", "server", "writes", "large", "cold"}


def panels(results: dict[str, Rows]) -> list[Panel]:
    filters, server = results["filter"], results["server"]
    return [
        Panel("Filter alone: negative lookup", "ns, less is better", {
            label + suffix: filters[name][figure] for name, label in FILTERS.items()
            for suffix, figure in (("", "lookup_ns"), (", batched", "batched_ns"))
        }),
        Panel("Miss in process", "ns, less is better", {
            label + words: row["miss_ns"] for name, label in STORES.items()
            for suffix, words in (("", ""), ("/batched", ", batched"))
            if (row := results["miss"].get(name + suffix))
        }),
        *(Panel(label, "ns of server CPU, less is better", {
            "broomd": server[f"{load}/broomd"]["cpu_ns"],
            "redis-server": server[f"{load}/redis"]["cpu_ns"],
        }) for load, label in SERVER_LOADS.items()),
        Panel("Replayed false positives, cold", "thousands a second, more is better", {
            label: results["cold"][f"replay/64/{mode}"]["per_second"] / 1e3 for mode, label in
            (("adaptive", "broomd"), ("static", "filter static"), ("off", "filter off"))
        }),
        *(Panel(title, "thousands a second, more is better", {
            label: row["merged_per_second"] / 1e3 for name, label in SERVERS.items()
            if (row := results[section].get(case + name))
        }) for title, section, case in (
            ("Writes on a small store, pipeline 1", "writes", "1/"),
            ("Writes on a small store, pipeline 32", "writes", "32/"),
            ("Writes on a large store", "large", ""),
        )),
        Panel("Disk for a 48-byte record", "bytes after writes, less is better", {
            label: row["grown_bytes"] for name, label in SERVERS.items()
            if (row := results["large"].get(name))
        }),
    ]


def draw_peers(results: dict[str, Rows], path: pathlib.Path) -> None:
    figure = Figure(figsize=(10, 10), layout="constrained")
    grid = figure.subplots(5, 2, gridspec_kw={"height_ratios": (6, 2, 3, 3, 3), "hspace": 0.14})
    for axes, panel in zip(grid.flat, panels(results), strict=True):
        values = list(panel.bars.values())
        colors = [OURS if label.partition(",")[0] in ("broom", "broomd") else THEIRS
                  for label in panel.bars]
        bars = axes.barh(list(panel.bars), values, color=colors)
        axes.bar_label(bars, map(number, values), padding=3)
        axes.set_title(panel.title, loc="left", fontweight="bold", fontsize=11)
        axes.set(xlabel=panel.unit, xticks=[])
        axes.margins(x=0.18)
        axes.invert_yaxis()
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    save(figure, path)
