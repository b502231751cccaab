"""Runs the benchmarks, saves each section's samples as JSON, and prints its table."""

import argparse
import os
import pathlib
import platform
import re
import shutil
import subprocess
import sys
import time

import datasets
from cells import markdown
from rig import Failure, Rig, Samples, add_rig_options
from sections import SECTIONS
from targets import TARGETS, target_table


def first_match(pattern: str, *command: str) -> str:
    try:
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except FileNotFoundError:
        output = ""
    match = re.search(pattern, output)
    return match[1] if match else "unknown"


def describe_machine(rig: Rig) -> str:
    cpu = pathlib.Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpu)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    virtual = first_match(r"Hypervisor vendor:\s*(.*)", "lscpu") != "unknown"
    version = r"(\d+(\.\d+)+)"
    return ", ".join([
        f"{os.cpu_count()} {'virtual ' * virtual}cores of {model[1] if model else 'unknown make'}",
        "with AVX-512" if "avx512_bitalg" in cpu else "no AVX-512",
        f"{memory:.0f} GiB of RAM",
        first_match(r"Type\s+(\S+)", "df", "--output=fstype", str(rig.home)),
        "Linux " + platform.release().split("-")[0],
        "redis-server " + first_match(version, "redis-server", "--version"),
        "RocksDB " + first_match(version, "pkg-config", "--modversion", "rocksdb"),
        "Kvrocks " + first_match(version, "kvrocks", "--version"),
        "rbldnsd " + first_match(version, "/usr/sbin/rbldnsd", "-h"),
        "LMDB " + first_match(version, "pkg-config", "--modversion", "lmdb"),
    ])


def run_section(rig: Rig, name: str, machine: str) -> None:
    (rig.results / f"{name}.json").unlink(missing_ok=True)
    datasets.prepare(rig, name)
    os.sync()
    samples, start = Samples(), time.monotonic()
    SECTIONS[name].measure(rig, samples)
    seconds = time.monotonic() - start
    rig.save(name, samples, {"machine": machine, "date": time.strftime("%F"), "seconds": seconds,
                             "keys": rig.size(SECTIONS[name].keys)})
    print(SECTIONS[name].text(samples.medians()), f"\n({seconds:.0f} s)", flush=True)


def parse_section(word: str) -> tuple[str, float | None]:
    """Returns its name, and what to multiply its sizes by, if it says."""
    name, sized, keys = word.partition("=")
    if name not in SECTIONS:
        raise argparse.ArgumentTypeError(
            f"no section is named '{name}': choose from {' '.join(SECTIONS)}")
    if sized and not (re.fullmatch(r"\d+(\.\d+)?(e\d)?", keys) and float(keys) >= 1e4):
        raise argparse.ArgumentTypeError(f"'{keys}' is not a number of keys from 1e4 up")
    return name, float(keys) / SECTIONS[name].keys if sized else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_rig_options(parser)
    parser.add_argument("sections", nargs="*", type=parse_section, metavar="SECTION[=KEYS]",
                        help=f"of {' '.join(SECTIONS)}; all but huge and largest by default")
    parser.add_argument("--data-only", action="store_true", help="make their data sets, and stop")
    parser.add_argument("--no-release", action="store_true", help="leave out the last release")
    arguments = parser.parse_args()
    names = dict(arguments.sections) or {
        name: None for name, section in SECTIONS.items() if section.by_default}

    rig = Rig(arguments.build, arguments.scale)
    if arguments.no_release:
        rig.programs.pop("released", None)
    machine = describe_machine(rig)
    failed = []
    for name, factor in names.items():
        print(f"\n## {name}\n", flush=True)
        rig.enter(name, factor or rig.scale)
        try:
            if arguments.data_only:
                datasets.prepare(rig, name)
            else:
                run_section(rig, name, machine)
        except (Failure, OSError, subprocess.SubprocessError) as failure:
            print(f"{name} failed: {failure}", file=sys.stderr)
            print(*(log.read_text() for log in rig.scratch.glob("*.log")), file=sys.stderr)
            failed.append(name)
        shutil.rmtree(rig.scratch)

    results = {name: rows for name, rows in rig.medians().items() if name in names}
    if results.keys() & TARGETS.keys() and not arguments.data_only:
        print("\n## targets\n\n" + markdown(target_table(results)))
    print(f"\nSamples are in {rig.results}.")
    if failed:
        print("Failed:", *failed, file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
