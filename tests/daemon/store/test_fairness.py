"""One large request holds up nobody else, and reads and keeps no more than it needs."""

import itertools
import os
import pathlib
import re
import time

import pytest

from harness import encode, wait_for
from offline import fill, succeeds
from workload import racing

KEYS = [b"key:%d" % i for i in range(3000)]
MB = 1 << 20
LARGE = {b"large:%d" % i: bytes(MB) for i in range(16)}


@pytest.fixture
def daemon(start, traps, tmp_path):
    """It holds KEYS, and has read none. No new key is a false positive, to wait for the disk."""
    fill(tmp_path / "data", dict.fromkeys(KEYS, b"v"))
    daemon = start(threads=1, read_threads=8, epsilon=0.000001, **traps.options("disk"))
    with daemon.connect() as client:
        client.wait_ready()
    return daemon


def assert_writes_are_answered(daemon):
    with daemon.connect() as client:
        for i in range(3):
            assert client("SET", f"new:{i}", "v", "NX") == "OK"


@pytest.mark.parametrize("read", [("KEYS", "*zz"), ("SCAN", 0), ("GET", KEYS[0]), ("RANDOMKEY",)],
                         ids=lambda read: read[0])
def test_a_stuck_read_behind_a_write_holds_up_no_other_write(daemon, traps, connect, read):
    client = connect(daemon)
    with traps["read_D"].catching(shut=True) as trap:
        client.send(encode("SET", "a", 1) + encode(*read))
        trap.wait_until_holding()
        assert_writes_are_answered(daemon)
    assert client.read() == "OK" and not isinstance(client.read(), str)


@pytest.mark.parametrize("write", [
    ("MSET", *(word for key in KEYS for word in (key, "w"))), ("DEL", *KEYS),
], ids=lambda write: write[0])
def test_the_cold_reads_of_a_write_overlap_and_hold_up_no_other(daemon, traps, connect, write):
    client = connect(daemon)
    with traps["read_D"].catching(shut=True) as trap:
        client.send(encode(*write))
        trap.wait_until_holding(4)
        assert_writes_are_answered(daemon)
    assert client.read() in ("OK", len(KEYS))


def test_flushall_is_answered_before_the_tables_are_emptied(daemon, traps, connect):
    client = connect(daemon)
    with traps["drop"].catching(shut=True) as trap:
        assert client("FLUSHALL") == "OK"
        trap.wait_until_holding()
        assert_writes_are_answered(daemon)
        assert (client("DBSIZE"), client("GET", KEYS[0])) == (3, None)
    assert client.wait_flushed()("DBSIZE") == 3


def test_misses_that_keep_the_sweep_behind_do_not_stop_writes(start, connect):
    daemon = start(epsilon=0.5, write_buffer_size="1mb", durability="nosync")
    client, serial = connect(daemon), itertools.count()
    client.fill(f"old:{i}" for i in range(100_000))
    assert client("CONFIG", "SET", "rehash_step", 1_000_000) == "OK"

    def miss(reader):
        assert reader("EXISTS", *(f"absent:{next(serial)}" for _ in range(100))) == 0

    with racing(daemon, [miss] * 4):
        wait_for(lambda: client.stat("false_positives") > 1000)
        for _ in range(10):  # three times the buffer
            client.fill(KEYS, bytes(100))
        client.wait_flushed()


def figure(daemon, file, name):
    text = pathlib.Path(f"/proc/{daemon.process.pid}/{file}").read_text()
    return int(re.search(rf"^{name}:\s*(\d+)", text, re.MULTILINE)[1])


def major_faults(daemon):
    stat = pathlib.Path(f"/proc/{daemon.process.pid}/stat").read_text()
    return int(stat.rpartition(")")[2].split()[9])


@pytest.fixture
def start_cold(start, tmp_path):
    """Imports SET commands, and starts a daemon with none of the file in the page cache."""
    def started(commands):
        succeeds("import", tmp_path / "data", "-",
                 input=b"".join(encode("SET", *command) for command in commands))
        with (tmp_path / "data/data.mdb").open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        daemon = start()
        if not os.path.exists("/proc/self/io") or figure(daemon, "io", "read_bytes") == 0:
            pytest.skip("reads of this file system are not counted")
        return daemon

    return started


@pytest.mark.plain
@pytest.mark.parametrize("commands", [
    [("KEYS", "*")], [("SCAN", 0, "COUNT", 100, "TYPE", "string")], [("EXISTS", *LARGE)],
    [("TYPE", key) for key in LARGE], [("TTL", key) for key in LARGE], [("DEL", *LARGE)],
    [("SET", key, "v") for key in LARGE],
], ids=lambda commands: commands[0][0])
def test_what_needs_only_the_heads_of_records_leaves_their_values_unread(start_cold, commands):
    daemon = start_cold(LARGE.items())
    with daemon.connect() as client:
        before = figure(daemon, "io", "read_bytes")
        assert all(client.pipeline(commands))
        assert figure(daemon, "io", "read_bytes") - before < len(LARGE) * MB / 8


@pytest.mark.plain
def test_expired_values_are_removed_unread(start_cold):
    deadline = int(time.time() * 1000) + 2000
    daemon = start_cold((*record, "PXAT", deadline) for record in LARGE.items())
    if (daemon.data_dir / "data.mdb").stat().st_size < len(LARGE) * MB:
        pytest.skip("the machine is so slow that they expired during the import")
    with daemon.connect() as client:
        wait_for(lambda: client.stat("db_used_bytes") < MB)
        assert figure(daemon, "io", "read_bytes") < len(LARGE) * MB / 4


@pytest.mark.plain
def test_a_large_cold_value_is_not_read_a_page_at_a_time(start_cold):
    value = bytes(24 * MB)
    daemon = start_cold([("large", value)])
    with daemon.connect() as client:
        before = major_faults(daemon)
        assert client("GET", "large") == value
        assert major_faults(daemon) - before < len(value) / 4096 / 20


@pytest.mark.plain
def test_the_memory_of_one_large_write_is_given_back(start, tmp_path):
    fill(tmp_path / "data", {b"%07d" % i: bytes(1000) for i in range(0, 100000, 2)})
    daemon = start()
    with daemon.connect() as client:
        client.wait_ready()
        before = figure(daemon, "status", "RssAnon")
        words = (word for i in range(100000) for word in (b"%07d" % i, bytes(300)))
        assert client("MSET", *words) == "OK"
        wait_for(lambda: not client.stats().get("buffered_writes"))
        wait_for(lambda: (figure(daemon, "status", "RssAnon") - before) * 1024 < 32 * MB)
