"""Disk that comes back, and disks that fill. It is measured as the file system counts it."""

import contextlib
import os
import shutil
import subprocess

import pytest

import confine
import offline
from harness import BROOMD, Daemon, Error, wait_for
from workload import assert_check_passes

MB = 1 << 20
KEYS = [b"key:%05d" % i for i in range(12000)]
VALUE = b"v" * 1000
SLACK = 3 * MB  # that LMDB keeps to use again


def disk_use(daemon):
    sizes = []
    for path in daemon.data_dir.iterdir():
        with contextlib.suppress(FileNotFoundError):
            sizes.append(path.stat().st_blocks * 512)
    return sum(sizes)


def in_holes(daemon):
    status = (daemon.data_dir / "data.mdb").stat()
    return status.st_size - status.st_blocks * 512


@pytest.fixture
def daemon(start, traps):
    return start(write_buffer_size="1mb", durability="nosync", databases=2,
                 **traps.options("clock"))


# What is done to each key that is to go, and then once.
REMOVALS = {
    "deletes": ([("SET", "{}", VALUE)], [("DEL", *(key + b"+" for key in KEYS))]),
    "expiry": ([("SET", "{}", VALUE, "EX", 500)], []),
    "FLUSHDB": ([("SELECT", 1), ("SET", "{}", VALUE), ("SELECT", 0)],
                [("SELECT", 1), ("FLUSHDB",), ("SELECT", 0)]),
    "FLUSHALL": ([("SET", "{}", VALUE)], [("FLUSHALL",)]),
    "a refresh": ([("HSET", "list", "{}", VALUE)],
                  [("HSET", "draft", "f", "v"), ("RENAME", "draft", "list")]),
}


@pytest.mark.parametrize("removal", REMOVALS)
def test_disk_comes_back_while_serving_and_is_used_again(daemon, traps, removal):
    each, once = REMOVALS[removal]
    kept = [] if removal == "FLUSHALL" else KEYS[::10]
    with daemon.connect() as client:
        client.fill(KEYS[::10], VALUE)
        client.pipeline([key + b"+" if word == "{}" else word for word in command]
                        for key in KEYS for command in each)
        wait_for(lambda: client.stat("db_used_bytes") > 0.9 * len(KEYS) * len(VALUE))
        assert disk_use(daemon) > 0.9 * len(KEYS) * len(VALUE)
        client.pipeline(once)
        traps.move_clock(1000)
        wait_for(lambda: disk_use(daemon) < 1.3 * len(kept) * len(VALUE) + SLACK)
        assert in_holes(daemon) > 5 * MB
        client.fill(KEYS[1::2], VALUE)
    with daemon.restart().connect() as client:
        assert set(client("MGET", *kept, *KEYS[1::2])) == {VALUE}
    assert_check_passes(daemon.data_dir)


@pytest.mark.parametrize("tool", ["export", "backup"])
def test_a_held_tool_reads_its_own_state_while_holes_are_punched_and_then_disk_comes_back(
        daemon, traps, tmp_path, tool):
    """An export is held by its pipe, and a backup as it begins its file."""
    before, size = {key: key.ljust(len(VALUE)) for key in KEYS[:4000]}, 4000 * len(VALUE)
    with daemon.connect() as client:
        client.pipeline(("SET", *record) for record in before.items())
        command = [BROOMD, tool, "--data-dir", daemon.data_dir, "--max-db-size", "1gb",
                   *[tmp_path / "copy"] * (tool == "backup")]
        env = Daemon(daemon.data_dir, **traps.options("disk")).env
        with (traps["page_write"].catching(shut=True) as trap,
              subprocess.Popen(command, stdout=subprocess.PIPE, env=env, bufsize=0) as process):
            try:
                first = trap.wait_until_holding() if tool == "backup" else process.stdout.read(1)
                for turn in range(8):
                    client.fill(before, b"%d" % turn * len(VALUE))
                wait_for(lambda: in_holes(daemon) > 2 * size and disk_use(daemon) < 4 * size)
                assert process.poll() is None
            finally:
                trap.clear()
                rest = process.stdout.read()
        assert process.returncode == 0
        assert before == (offline.contents(tmp_path / "copy") if tool == "backup"
                          else offline.parse_dump(first + rest))
        wait_for(lambda: disk_use(daemon) < 1.3 * size + SLACK)
        assert set(client("MGET", *before)) == {b"7" * len(VALUE)}


@pytest.fixture
def volume(tmp_path):
    with confine.small_disk(tmp_path / "volume", "24m") as path:
        yield path


def fill_until_refused(client):
    """Returns the keys that were accepted."""
    keys = []
    while True:
        tried = [os.urandom(6).hex() for _ in range(200)]
        replies = client.pipeline(("SET", key, VALUE) for key in tried)
        keys += [key for key, reply in zip(tried, replies) if reply == "OK"]
        if errors := set(replies) - {"OK"}:
            assert all("disk is full" in error for error in errors), errors
            return keys


@pytest.mark.parametrize("buffer", ["64mb", "1mb"])
def test_a_daemon_that_fills_its_disk_can_stop_start_delete_and_write_again(
        volume, start, tmp_path, buffer):
    daemon = start(data_dir=volume / "data", write_buffer_size=buffer)
    with daemon.connect() as client:
        keys = fill_until_refused(client)
        assert len(keys) * len(VALUE) > shutil.disk_usage(volume).total / 3
    with daemon.restart().connect() as client:
        assert client.pipeline(("DEL", key) for key in keys[::2]) == [1] * len(keys[::2])
        wait_for(lambda: client("SET", "large", bytes(MB)) == "OK")
        assert set(client("MGET", *keys[1::2])) == {VALUE}
        fill_until_refused(client)
        assert client("FLUSHALL") == "OK"
        wait_for(lambda: client("SET", "large", bytes(4 * MB)) == "OK")
    daemon.stop()
    assert_check_passes(volume / "data")


@pytest.mark.parametrize("limit", ["the disk", "max_db_size"])
def test_one_large_sadd_is_refused_whole_unless_it_fits(volume, start, limit):
    """Members take much more room than the bytes that name them."""
    daemon = start(data_dir=volume / "data", max_db_size="1gb" if limit == "the disk" else "4mb")
    with daemon.connect() as client:
        sizes = []
        for size in (30000, 60000, 120000, 240000, 480000):
            if isinstance(reply := client("SADD", size, *range(size)), Error):
                break
            sizes.append(size)
        assert sizes and isinstance(reply, Error) and "full" in reply
        assert client.pipeline(("SCARD", key) for key in [*sizes, size]) == [*sizes, 0]
        assert client.wait_flushed().stat("failed_merges") == 0
        assert limit == "the disk" or (volume / "data/data.mdb").stat().st_blocks * 512 <= 4 * MB
        assert client("DEL", *sizes) == len(sizes)
        wait_for(lambda: client("SADD", "again", *range(30000)) == 30000)
    daemon.stop()


def test_at_half_of_max_db_size_a_write_waits_for_no_flush_and_one_that_does_is_counted(
        start, traps):
    daemon = start(max_db_size="16mb", durability="nosync", **traps.options("disk"))
    with daemon.connect() as client:
        client.fill(KEYS[:8000], VALUE)
    with daemon.restart().connect() as client:
        with traps["flush_write"].catching(shut=True):
            assert client.pipeline(("SADD", "list", *range(first, first + 1000))
                                   for first in range(0, 30000, 1000)) == [1000] * 30
        assert client.stat("write_stall_microseconds") == 0
        small, large = client.pipeline([("SET", "small", "v"), ("SETRANGE", "large", 7 * MB, "v")])
        assert small == "OK" and "full" in large
        assert client.stat("write_stall_microseconds") > 0
