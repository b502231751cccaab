"""Checks that includes run one way: down the layers, and never in a ring. Run from the top."""

import fnmatch
import graphlib
import pathlib
import re
import sys
from collections.abc import Iterator

# A file may include its own layer and those below it. It belongs to the first pattern that fits,
# and a * does not cross folders.
LAYERS = [
    "server/*",
    "server/tools/**",
    "server/dns/**",
    "server/replication/**",
    "server/net/**",
    "server/session/**",
    "server/acl/**",
    "server/commands/**",
    "server/monitor/**",
    "server/config/**",
    "protocol/**",
    "store/offline/**",
    "store/replica/*.c",
    "store/engine/**",
    "store/journal/**",
    "store/memtable/**",
    "store/levels/**",
    "store/lmdb/**",
    "store/base/**",
    "store/replica/*.h",
    "store/*",
    "filter/**",
]

# Headers that only some files may include. The first pattern that fits decides.
PRIVATE = {
    "lmdb.h": ["store/lmdb/**"],
    "store/lmdb/binding.h": ["store/lmdb/**"],
    "store/lmdb/directory.h": ["store/**", "server/**"],
    "store/lmdb/**": ["store/**"],
    "store/levels/**": ["store/**"],
    "store/memtable/**": ["store/**"],
    "store/journal/**": ["store/**"],
    "store/engine/**": ["store/engine/**", "store/replica/**"],
    "filter/broom.h": ["**"],
    "filter/**": ["filter/**"],
}

PUBLIC = {"filter/broom.h", "store/store.h", "store/figures.h"}

INCLUDE = re.compile(r'^\s*#\s*include\s*["<](.+)[">]', re.MULTILINE)


def fits(path: str, pattern: str) -> bool:
    deep_enough = "**" in pattern or path.count("/") == pattern.count("/")
    return deep_enough and fnmatch.fnmatchcase(path, pattern)


def layer_of(path: str) -> int | None:
    return next((depth for depth, layer in enumerate(LAYERS) if fits(path, layer)), None)


def module_of(path: str) -> str:
    """A source file and its header count as one, unless the header is a whole library's."""
    return path if path in PUBLIC else path.rpartition(".")[0]


def misplaced(includes: dict[str, list[str]]) -> Iterator[str]:
    for path, headers in includes.items():
        own = layer_of(path)
        if own is None:
            yield f"{path}: lies in no layer"
            continue
        for header in headers:
            theirs = layer_of(header)
            users = next((PRIVATE[name] for name in PRIVATE if fits(header, name)), ["**"])
            if theirs is not None and theirs < own:
                yield f"{path}: includes {header}, from a layer above"
            elif not any(fits(path, user) for user in users):
                yield f"{path}: includes {header}, which is only for {' and '.join(users)}"


def rings(includes: dict[str, list[str]]) -> Iterator[str]:
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for path, headers in includes.items():
        used = {module_of(header) for header in headers if header in includes}
        sorter.add(module_of(path), *sorted(used - {module_of(path)}))
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        yield "a ring of includes: " + " -> ".join(reversed(error.args[1]))


def main() -> int:
    tops = sorted({layer.partition("/")[0] for layer in LAYERS})
    includes = {
        str(path): INCLUDE.findall(path.read_text())
        for top in tops for path in sorted(pathlib.Path(top).rglob("*.[ch]"))
    }
    faults = [*misplaced(includes), *rings(includes)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
