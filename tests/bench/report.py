"""Rewrites the marked parts of docs/performance.md, and its plots, from the saved results.

A part whose section has not been run stays as it is. The last release's rows are left out. Results
at another scale are reported beside their JSON, so that they never pass for the real ones.
"""

import argparse
import re

import plots
from rig import ROOT, Rig, add_rig_options
from sections import SECTIONS

PAGE = ROOT / "docs" / "performance.md"


def replace_part(page: str, name: str, text: str) -> str:
    begin, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    page, count = re.subn(f"{begin}.*?{end}", lambda _: f"{begin}\n\n{text}\n\n{end}", page,
                          flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{PAGE} must hold {begin} and {end} once")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_rig_options(parser)
    arguments = parser.parse_args()
    rig = Rig(arguments.build, arguments.scale)
    results = {section: {name: row for name, row in rows.items() if "released" not in name}
               for section, rows in rig.medians().items()}
    if not results:
        raise SystemExit(f"{rig.results} holds no results: run 'make bench' first")
    directory = PAGE.parent if rig.scale == 1 else rig.results

    parts = {}
    for name, rows in results.items():
        keys = rows.get("broomd", {}).get("keys", rig.saved()[name]["keys"])
        parts[name] = f"With {keys:,.0f} keys:\n\n{SECTIONS[name].text(rows)}"
    runs = {f"Measured on {run['date']}: {run['machine']}." for run in rig.saved().values()}
    parts["machine"] = "\n".join(sorted(runs))
    if "attack" in results:
        plots.draw_attack(results["attack"], directory / "attack.png")
    if results.keys() >= plots.PANEL_SECTIONS:
        plots.draw_peers(results, directory / "peers.png")
        parts["peers"] = "![broomd and its peers side by side](peers.png)"

    page = PAGE.read_text()
    for name, text in parts.items():
        page = replace_part(page, name, text)
    (directory / PAGE.name).write_text(page)
    print(f"Wrote {directory / PAGE.name}")
    if missing := [name for name in SECTIONS if name not in results]:
        print("Left as it was, with all that draws on it:", *missing)


if __name__ == "__main__":
    main()
