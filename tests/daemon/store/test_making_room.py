"""A full database makes room, whatever holds up its compactor or its garbage collector."""

import contextlib
import os
import subprocess

import pytest

import confine
from harness import BROOMD, wait_for

KEYS = [b"key:%05d" % i for i in range(20000)]
VALUE = b"v" * 1000
SMALL = {"write_buffer_size": "1mb", "durability": "nosync"}


def fill_until_refused(client, *options):
    keys = []
    for first in range(0, len(KEYS), 100):
        tried = KEYS[first:first + 100]
        replies = client.pipeline(("SET", key, VALUE, *options) for key in tried)
        keys += [key for key, reply in zip(tried, replies) if reply == "OK"]
        if replies[-1] != "OK":
            return keys
    raise AssertionError("no write was refused")


@contextlib.contextmanager
def stalled_export(client, directory):
    client.fill(KEYS[:200], VALUE)  # more than its pipe holds
    command = [BROOMD, "export", "--data-dir", directory, "--max-db-size", "1gb"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as export:
        try:
            export.stdout.read(1)
            yield
            assert export.poll() is None
        finally:
            export.stdout.read()
    assert export.returncode == 0


def test_deletes_make_room_under_max_db_size_beside_a_stalled_export(start, connect):
    daemon = start(max_db_size="8mb", **SMALL)
    client = connect(daemon)
    with stalled_export(client, daemon.data_dir):
        keys = fill_until_refused(client)
        assert client("DEL", *keys[::2]) == len(keys[::2])
        wait_for(lambda: client("SET", "again", VALUE * 1000) == "OK")


def test_slow_rounds_remove_garbage_though_each_refused_write_forces_a_flush(start, connect, traps):
    client = connect(start(max_db_size="4mb", **SMALL, **traps.options("disk clock")))
    assert client("SET", "kept", 1) == "OK"
    fill_until_refused(client, "EX", 500)
    client.wait_flushed()
    with traps["collector_read"].catching(delay=100):
        traps.move_clock(1000)
        writes = [("EXPIRE", "kept", 10000), ("PERSIST", "kept"), ("SET", "again", VALUE * 500)]
        wait_for(lambda: client.pipeline(writes) == [1, 1, "OK"])


@pytest.mark.plain
def test_mass_expiry_on_a_full_disk_does_not_use_up_the_reserve(start, traps, tmp_path):
    """The collector's snapshots keep the pages that its deletes free, and holes take time."""
    with confine.small_disk(tmp_path / "volume", "16m") as volume:
        daemon = start(data_dir=volume / "data", **SMALL, **traps.options("disk clock"))
        with daemon.connect() as client:
            expiring, replies = 0, ["OK"]
            while replies[-1] == "OK":
                replies = client.pipeline(
                    ("SET", os.urandom(8).hex(), VALUE[:300], *("EX", 500) * (i % 2))
                    for i in range(500))
                expiring += replies[1::2].count("OK")
            with traps["punch"].catching(delay=200):
                traps.move_clock(1000)
                wait_for(lambda: client.stat("expired_keys") == expiring)
                client.wait_flushed()
            assert client.stat("failed_merges") == client.stat("failed_commits") == 0
        daemon.stop()
