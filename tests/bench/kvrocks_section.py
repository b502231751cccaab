"""broomd beside Kvrocks, each with synced writes and without. It needs a `kvrocks` in PATH."""

import os

import datasets
from cells import Table, cells
from rig import Rig, Rows, Samples
from servers import TIMEOUT, Broomd, Server, poll

KEYS = 2e6
READS: dict[str, dict[str, object]] = {"miss": {}, "hit": {"hits": 1}}
PIPELINES = (1, 32)
SYNCING_WORKERS = 128
STORES = {"broomd/sync": "broomd, synced", "kvrocks/sync": "Kvrocks, synced",
          "broomd/nosync": "broomd, not synced", "kvrocks/nosync": "Kvrocks, not synced"}


class Kvrocks(Server):
    """It has a worker for each core, or many when it syncs, as a worker waits for each write's sync
    and only several can share one. The first of a section fills the directory and compacts it, as
    an import leaves ours."""

    def __init__(self, rig: Rig, keys: int, synced: bool) -> None:
        directory = rig.scratch / "kvrocks"
        self.empty = not directory.exists()
        super().__init__(rig, keys, "strings", [
            "kvrocks", "--dir", str(directory), "--log-dir", "stdout",
            "--workers", str(SYNCING_WORKERS if synced else os.cpu_count()),
            "--rocksdb.write_options.sync", "yes" if synced else "no"])

    def prepare(self) -> None:
        if self.empty:
            self.load(pattern="fill", requests=self.keys, seconds=TIMEOUT)
            self.ask("COMPACT")
            poll(lambda: "is_compacting:no" in self.ask("INFO"), "Kvrocks to compact", 0.5)
        self.load(hits=1, requests=self.keys // 10, seconds=TIMEOUT)


def measure(rig: Rig, samples: Samples) -> None:
    keys = rig.size(KEYS)
    for durability in ("nosync", "sync"):
        with (Kvrocks(rig, keys, synced=durability == "sync") as theirs,
              Broomd(rig, keys, datasets.copied(rig, keys), durability=durability) as ours):
            ours.warm()
            servers = {f"broomd/{durability}": ours, f"kvrocks/{durability}": theirs}
            for _ in rig.repeats if durability == "nosync" else ():
                for load, options in READS.items():
                    for name, server in servers.items():
                        figures = server.load(seconds=rig.seconds(0.5), **options)
                        samples.add(name, {load: figures["cpu_ns"]})
            for pipeline in PIPELINES:
                for name, server in servers.items():
                    figures = server.load(writes=1, pipeline=pipeline, seconds=rig.seconds(3))
                    samples.add(name, {f"rate/{pipeline}": figures["per_second"]})
                    server.await_compaction()


def tables(rows: Rows) -> list[Table]:
    return [
        [["Server CPU, ns", "Miss", "Hit"]] + [
            [label, *cells(rows[f"{name}/nosync"], *READS)]
            for name, label in (("broomd", "broomd"), ("kvrocks", "Kvrocks"))],
        [["Writes acknowledged a second", *(f"Pipeline {each}" for each in PIPELINES)]] + [
            [label, *cells(rows[name], *(f"rate/{each}" for each in PIPELINES))]
            for name, label in STORES.items()],
    ]
