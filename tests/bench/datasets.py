"""The data sets. Each is made on first use and kept; a section that writes takes a copy."""

import os
import pathlib
import shutil
import subprocess
from collections.abc import Sequence

from rig import PAGE, Rig, warm

# What `make bench-data` makes for each section: the kind of data set, and its millions of keys.
NEEDS: dict[str, dict[str, tuple[int, ...]]] = {
    "writes": {"broomd": (1,)},
    "large": {"rocksdb": (20,)},
    "deletes": {"broomd": (4,), "released": (4,), "rocksdb": (4,)},
    "buffer": {"broomd": (1,)},
    "server": {"broomd": (1,), "released": (1,)},
    "kvrocks": {"broomd": (2,)},
    "users": {"broomd": (1,)},
    "cold": {"broomd": (4,)},
    "latency": {"broomd": (4,)},
    "sets": {"broomd": (4,), "set": (4,)},
    "replica": {"broomd": (1, 4)},
    "miss": {"broomd": (4,), "rocksdb": (4,)},
    "workloads": {"broomd": (1,)},
    "huge": {"broomd": (100,), "released": (100,), "rocksdb": (100,)},
}
PAIRS = ("--format", "pairs")
MEMBERS = ("--format", "keys", "--into", "set")


def import_printed(rig: Rig, program: pathlib.Path, arguments: Sequence[object],
                   **options: object) -> None:
    """Pipes `dataset`, run with these options, into `broomd import`."""
    command = rig.command("dataset", **options)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as source:
        subprocess.run([str(program), "import", *map(str, arguments), "-"], stdin=source.stdout,
                       stdout=subprocess.DEVNULL, check=True)
    if source.returncode != 0:
        raise subprocess.CalledProcessError(source.returncode, command)


def make(rig: Rig, kind: str, keys: int, directory: pathlib.Path) -> None:
    if kind == "rocksdb":
        rig.output("rocksdb_writes", dir=directory, fill=keys)
    else:
        import_printed(rig, rig.programs.get(kind, rig.broomd),
                       ["--data-dir", directory, *(MEMBERS if kind == "set" else PAIRS)],
                       keys=keys, values=int(kind != "set"))


def stored(rig: Rig, keys: int, kind: str = "broomd") -> pathlib.Path:
    """A directory whose keys must not be changed."""
    directory = rig.data / f"{kind}-{keys}"
    if not directory.exists():
        draft = rig.empty_directory("draft")
        make(rig, kind, keys, draft)
        rig.data.mkdir(exist_ok=True)
        draft.rename(directory)
    return directory


def prepare(rig: Rig, section: str) -> None:
    for kind, sizes in NEEDS.get(section, {}).items():
        if kind != "released" or kind in rig.programs:
            for millions in sizes:
                stored(rig, rig.size(1e6 * millions), kind)


def warmed(rig: Rig, keys: int, kind: str = "broomd") -> pathlib.Path:
    directory = stored(rig, keys, kind)
    warm(directory / "data.mdb")
    return directory


def copied(rig: Rig, keys: int, kind: str = "broomd", name: str = "copy") -> pathlib.Path:
    """A warm, synced copy, which lasts until the next of that name is made.

    It is written a page at a time, as LMDB writes. Larger writes would leave large folios in the
    page cache, and make every later commit dearer.
    """
    original, directory = stored(rig, keys, kind), rig.empty_directory(name)
    for path in filter(pathlib.Path.is_file, original.iterdir()):
        with path.open("rb") as source, (directory / path.name).open("wb", buffering=0) as copy:
            shutil.copyfileobj(source, copy, PAGE)
    os.sync()
    return directory


def taken(rig: Rig, keys: int, kind: str) -> pathlib.Path:
    """The data set itself, for one too large to copy. Its next user makes it again."""
    return stored(rig, keys, kind).rename(rig.empty_directory(kind))


def text(rig: Rig, keys: int, values: bool) -> pathlib.Path:
    """A warm, synced file for `broomd import`."""
    path = rig.scratch / "input.txt"
    with path.open("wb") as file:
        command = rig.command("dataset", keys=keys, values=int(values))
        subprocess.run(command, stdout=file, check=True)
        os.fsync(file.fileno())
    return path
