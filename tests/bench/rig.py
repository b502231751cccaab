"""What the sections share: the scale, the programs, the disk and the files of results."""

import argparse
import contextlib
import itertools
import json
import math
import os
import pathlib
import shutil
import statistics
import subprocess
from typing import Any

Figures = dict[str, float]
Rows = dict[str, Figures]

ROOT = pathlib.Path(__file__).resolve().parents[2]
PAGE = 4096
SECTOR = 512


class Failure(Exception):
    """A measurement could not be made, or would not mean what its label says."""


class Samples:
    """Every value of every figure, by row. Reports show the medians."""

    def __init__(self) -> None:
        self.values: dict[str, dict[str, list[float]]] = {}

    def add(self, row: str, figures: Figures) -> None:
        for name, value in figures.items():
            self.values.setdefault(row, {}).setdefault(name, []).append(value)

    def medians(self) -> Rows:
        return {
            row: {name: statistics.median(values) for name, values in figures.items()}
            for row, figures in self.values.items()
        }


def flags(options: dict[str, object]) -> list[str]:
    return [word for k, v in options.items() for word in ("--" + k.replace("_", "-"), str(v))]


def evict(path: pathlib.Path) -> None:
    """Drops from the page cache those pages of a file that no process has mapped."""
    with path.open("rb") as file:
        os.fdatasync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def warm(path: pathlib.Path) -> None:
    """Brings a file into the page cache. The advice gets it in as single pages, as LMDB's own
    reads would; the kernel's read-ahead would use large folios."""
    step, lead = 128 << 10, 16 << 20
    with path.open("rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        for offset in range(0, path.stat().st_size + lead, step):
            os.posix_fadvise(file.fileno(), offset, step, os.POSIX_FADV_WILLNEED)
            if offset >= lead:
                file.read(step)


def disk_bytes(directory: pathlib.Path) -> int:
    """The blocks that its files hold, so a hole counts for nothing."""
    total = 0
    for path in directory.rglob("*"):
        with contextlib.suppress(FileNotFoundError):  # a journal's files come and go
            total += SECTOR * path.stat().st_blocks
    return total


def proc_figure(path: str, label: str) -> int:
    """A number from a file such as /proc/PID/status, or 0 if the file has no such line."""
    for line in pathlib.Path(path).read_text().splitlines():
        if line.startswith(label + ":"):
            return int(line.split()[1]) * (1024 if line.endswith("kB") else 1)
    return 0


def add_rig_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--build", type=pathlib.Path, default=ROOT / "build")
    parser.add_argument("--scale", type=float, default=1, help="shrinks sizes and times")


class Rig:
    def __init__(self, build: pathlib.Path, scale: float) -> None:
        if not 0.01 <= scale <= 100:
            raise SystemExit(f"the scale must be from 0.01 to 100, not {scale}")
        self.scale = scale
        self.factor = scale  # for the sizes of the section that is running
        self.repeats = range(3 if scale >= 1 else 1)
        self.broomd = build.resolve() / "broomd"
        self.home = build.resolve() / "bench"
        self.programs = {"broomd": self.broomd}
        if (released := self.home / "released" / "broomd").exists():  # not in a shallow clone
            self.programs["released"] = released
        self.data = self.home / "data"
        self.scratch = self.home / "scratch"
        self.results = self.home / ("results" if scale == 1 else f"results-{scale:g}")
        self.streams = itertools.count(1)

    def enter(self, section: str, factor: float) -> None:
        """Each section has its own scratch directory, so that several can run at once."""
        self.factor = factor
        self.scratch = self.home / "scratch" / section
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir(parents=True)

    def size(self, count: float) -> int:
        return max(1, round(count * self.factor))

    def seconds(self, seconds: float) -> float:
        return seconds * min(1, max(self.scale, 0.15))

    def command(self, program: str, **options: object) -> list[str]:
        return [str(self.home / program), *flags(options)]

    def output(self, program: str, **options: object) -> str:
        command = self.command(program, **options)
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    def rows(self, program: str, **options: object) -> list[tuple[str, Figures]]:
        rows = [json.loads(line) for line in self.output(program, **options).splitlines()]
        return [(row.pop("name"), row) for row in rows]

    def collect(self, samples: Samples, program: str, suffix: str = "", **options: object) -> None:
        for name, figures in self.rows(program, **options):
            samples.add(name + suffix, figures)

    def empty_directory(self, name: str) -> pathlib.Path:
        directory = self.scratch / name
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        return directory

    def device_bytes(self) -> float:
        """All that has been written to our disk, by its own count, or NaN if it keeps none."""
        device = self.home.stat().st_dev
        path = pathlib.Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
        return SECTOR * int(path.read_text().split()[6]) if path.exists() else math.nan

    def save(self, section: str, samples: Samples, about: dict[str, object]) -> None:
        self.results.mkdir(parents=True, exist_ok=True)
        text = json.dumps({**about, "samples": samples.values}, indent=1)
        (self.results / f"{section}.json").write_text(text + "\n")

    def saved(self) -> dict[str, dict[str, Any]]:
        return {p.stem: json.loads(p.read_text()) for p in sorted(self.results.glob("*.json"))}

    def medians(self) -> dict[str, Rows]:
        """The rows of each section that has been run."""
        results = {}
        for section, saved in self.saved().items():
            samples = Samples()
            samples.values = saved["samples"]
            results[section] = samples.medians()
        return results
