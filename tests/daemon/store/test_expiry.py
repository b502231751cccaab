"""Keys expire on time, across restarts, and leave nothing behind."""

import errno
import itertools
import pathlib
import random
import re
import time

import pytest

from harness import Error, encode, run, wait_for
from workload import racing


def sleep_past(unix_ms):
    time.sleep(max(0, unix_ms / 1000 - time.time()) + 0.005)


def test_an_expired_key_is_absent_to_every_command(client):
    expected = {
        "GET k": None, "EXISTS k": 0, "TTL k": -2, "TYPE k": "none", "STRLEN k": 0, "DEL k": 0,
        "PERSIST k": 0, "EXPIRE k 100": 0, "RENAME k j": "ERR no such key", "COPY k j": 0,
        "KEYS *": [], "SCAN 0": [b"0", []], "DBSIZE": 0, "RANDOMKEY": None, "SET k 1 XX": None,
        "SETNX k 1": 1, "INCR k": 1, "APPEND k x": 1,
    }
    for command, reply in expected.items():
        # Inside a transaction, the record cannot be swept away before the command meets it.
        script = ["MULTI", "SET k 5 PXAT 1", command, "EXEC"]
        assert client.pipeline(map(str.split, script))[-1] == ["OK", reply], command


def test_seconds_are_rounded_to_the_nearest(client):
    for milliseconds, seconds in [(4_000_000_000_499, 4_000_000_000),
                                  (4_000_000_000_500, 4_000_000_001),
                                  (2**63 - 1, 9_223_372_036_854_776)]:
        client("SET", "k", "v", "PXAT", milliseconds)
        assert client("EXPIRETIME", "k") == seconds


def test_expiry_times_survive_a_kill(start):
    daemon = start()
    with daemon.connect() as client:
        client("SET", "later", "v", "PXAT", 4_000_000_000_123)
        client("SET", "never", "v")
        client("SET", "soon", "v", "PX", 200)
        soon = time.time() * 1000 + 200
    daemon.kill()
    sleep_past(soon)

    with daemon.start().connect() as client:
        times = client.pipeline(("PEXPIRETIME", key) for key in ("later", "never", "soon"))
        assert times == [4_000_000_000_123, -1, -2]
        wait_for(lambda: client.stats("keys", "expiring_keys") == {"keys": 2, "expiring_keys": 1})


def test_expired_keys_leave_d_r_and_the_filter_unasked(start):
    daemon = start(durability="nosync")
    doomed = [f"doomed:{i}" for i in range(5000)] + ["", "long" * 1000]
    with daemon.connect().wait_ready() as client:
        client.fill(f"kept:{i}" for i in range(100))
        client.pipeline(("SET", key, "v", "PX", 50) for key in doomed)
        wait_for(lambda: client.stat("keys") == 100)
        wait_for(lambda: client.stat("expired_keys") == len(doomed))
        assert client.stats("lookups", "expiring_keys", "remote_writes") == {
            "lookups": 0, "expiring_keys": 0, "remote_writes": 100 + 2 * len(doomed)}

        assert client("EXISTS", *doomed) == 0
        assert client.stat("filter_negatives") > 0.98 * len(doomed)
    daemon.stop()
    assert run("check", "--data-dir", daemon.data_dir).returncode == 0


def test_a_time_that_was_replaced_removes_nothing(client):
    rescues = ["PERSIST a", "SET b v", "EXPIRE c 1000", "GETEX d PERSIST", "RENAME plain e"]
    client.pipeline([
        ["MULTI"], ["SET", "plain", "v"],
        *(["SET", key, "v", "PX", 1000] for key in ["a", "b", "c", "d", "e"]),
        *(rescue.split() for rescue in rescues),
        ["SET", "old", "v", "PX", 1001], ["RENAME", "old", "last"], ["EXEC"],
    ])
    wait_for(lambda: client.stat("expired_keys"))
    assert client("KEYS", "*") == [b"a", b"b", b"c", b"d", b"e"]


def test_meeting_an_expired_record_is_not_a_false_positive(client):
    client.pipeline([["MULTI"], ["SET", "k", "v", "PXAT", 1], ["GET", "k"], ["EXEC"]])
    assert client.stats("misses", "expired_misses", "false_positives") == {
        "misses": 1, "expired_misses": 1, "false_positives": 0}


@pytest.mark.threads
def test_a_key_renewed_in_time_is_not_seen_to_lapse_during_the_sync(start, traps):
    daemon = start(**traps.options("disk clock"))
    with daemon.connect() as writer, daemon.connect() as reader:
        assert writer("SET", "lease", "v", "EX", 100) == "OK"
        with traps["journal_sync"].catching(shut=True) as trap:
            writer.send(encode("PERSIST", "lease"))
            trap.wait_until_holding()
            traps.move_clock(200)
            assert reader("GET", "lease") == b"v"
        assert writer.read() == 1


def test_removal_keeps_pace_with_a_client_that_writes_as_fast_as_it_can(start):
    with start().connect() as client:
        client.send(b"".join(b"SET %d v PX 1\n" % i for i in range(200000)))
        assert all(client.read() == "OK" for _ in range(200000))
        figures = client.stats("expired_keys", "commits")
        wait_for(lambda: client.stat("keys") == 0)
        assert client.stat("commits") < figures["commits"] + 50


@pytest.mark.threads
@pytest.mark.parametrize("last", [("PEXPIRE", "lease", 10**9), ("GET", "lease")], ids=str)
def test_no_key_comes_back_when_its_time_passes_during_a_transaction(start, traps, last):
    """The writer reads a long value for itself, which is where the transaction is held."""
    daemon = start(**traps.options("disk clock"))
    with daemon.connect() as client:
        client("SET", "long", bytes(20000))
    with daemon.restart().connect() as writer, daemon.connect() as reader:
        writer.pipeline(("SET", key, "v", "EX", 100) for key in ("lease", "bystander"))
        script = [("MULTI",), ("SET", "t", "v", "EX", 100), ("GET", "long"), last, ("EXEC",)]
        with traps["journal_sync"].catching(shut=True) as sync:
            with traps["probe_on_writer"].catching(shut=True) as reading:
                writer.send(b"".join(encode(*words) for words in script))
                reading.wait_until_holding()
                traps.move_clock(200)
                seen = [reader("MGET", "lease", "bystander")]
            sync.wait_until_holding()
            seen.append(reader("MGET", "lease", "bystander"))
        assert [writer.read() for _ in script][-1][-1] in (1, b"v")
        seen.append(reader("MGET", "lease", "bystander"))
    for values in zip(*seen):
        assert list(values) == sorted(values, key=lambda value: value is None)
    assert seen[-1] == [b"v" if last[0] == "PEXPIRE" else None, None]


@pytest.mark.threads
def test_no_lease_comes_back_while_many_race_to_renew_and_read_it(start):
    """Each lease is made once, so whoever finds it gone has seen the last of it."""
    daemon = start(write_buffer_size="1mb", threads=3)
    rng, numbers, leases, gone = random.Random(6), itertools.count(), [], set()

    def grant(client):
        key = f"lease:{next(numbers)}"
        assert client("SET", key, bytes(10000), "PX", rng.randint(1, 20)) == "OK"
        leases.append(key)

    def ask(client, *commands):
        keys = leases[-12:]
        known = gone.intersection(keys)
        script = [(command[0], key, *command[1:]) for key in keys for command in commands]
        for (_, key, *_), alive in zip(script, client.pipeline(script)):
            assert not (alive and key in known)
            if not alive:
                known.add(key)
        gone.update(known)

    tasks = [grant, lambda client: ask(client, ("PEXPIRE", rng.randint(1, 6)), ("EXISTS",)),
             *[lambda client: ask(client, ("EXISTS",), ("STRLEN",))] * 2]
    with racing(daemon, tasks) as failed:
        wait_for(lambda: failed() or len(gone) >= 300)


def load_expiring(daemon, keys, value="v"):
    """Gives each key 100 seconds, and restarts so that all are in LMDB."""
    with daemon.connect() as client:
        deadline = int(time.time()) + 100
        client.pipeline(("SET", key, value, "EXAT", deadline) for key in keys)
    return daemon.restart()


def test_a_key_found_expired_costs_no_second_read(start, traps):
    keys = [f"key:{i}" for i in range(1000)]
    daemon = load_expiring(start(durability="nosync", **traps.options("disk clock")), keys)
    with daemon.connect() as client, traps["read_expiry"].catching(shut=True) as collector:
        traps.move_clock(200)
        collector.wait_until_holding()
        before = traps["probe"].calls
        assert not any(client.pipeline(("GET", key) for key in keys))
        first = traps["probe"].calls - before
        assert first >= len(keys)  # a block that was located ahead is sought again in a new turn
        for name in ("GET", "EXISTS", "TYPE"):
            assert set(client.pipeline((name, key) for key in keys)) <= {None, 0, "none"}
        assert traps["probe"].calls - before == first


@pytest.mark.plain
def test_removing_keys_that_expire_together_writes_the_file_only_a_few_times_over(start, traps):
    daemon = start(durability="nosync", **traps.options("clock"))
    load_expiring(daemon, range(40000), bytes(100))
    size = (daemon.data_dir / "data.mdb").stat().st_size
    with daemon.connect() as client:
        traps.move_clock(200)
        wait_for(lambda: client.stat("keys") == 0)
        wait_for(lambda: not client.stats().get("buffered_writes"))
    io = pathlib.Path(f"/proc/{daemon.process.pid}/io").read_text()
    assert int(re.search(r"wchar: (\d+)", io)[1]) < 3 * size


def test_a_jump_of_the_clock_is_logged_either_way(start, traps):
    daemon = start(**traps.options("clock"))
    time.sleep(0.5)
    traps.move_clock(3600)
    wait_for(lambda: re.search(r"warning .*clock has jumped forward by (3599|3600) s", daemon.log))
    traps.move_clock(-7200)
    wait_for(lambda: re.search(r"warning .*clock has jumped back by (7199|7200) s", daemon.log))
    assert daemon.log.count("jumped") == 2


def follows_the_clock(client, ahead):
    """Whether the daemon's time is the real one plus `ahead` seconds."""
    script = [("MULTI",), ("SET", "now", "v", "EX", 1000), ("EXPIRETIME", "now"), ("DEL", "now"),
              ("EXEC",)]
    return abs(client.pipeline(script)[-1][1] - 1000 - ahead - time.time()) < 30


@pytest.mark.threads
def test_a_clock_set_back_is_followed_and_revives_no_key(start, traps):
    """The second key expires, and the clock goes back, while the first is being removed."""
    daemon = start(**traps.options("disk clock"))
    with daemon.connect() as client:
        client.pipeline([("SET", "first", "v", "EX", 100), ("SET", "second", "v", "EX", 300)])
        with traps["journal_sync"].catching(shut=True) as removal:
            traps.move_clock(200)
            removal.wait_until_holding()
            traps.move_clock(200)
            assert client("GET", "second") is None
            traps.move_clock(-400)
            assert client("MGET", "first", "second") == [None, None]
        wait_for(lambda: follows_the_clock(client, 0))
        assert client("MGET", "first", "second") == [None, None]


def test_a_clock_set_back_revives_no_key_that_could_not_be_removed(start, traps):
    daemon = start(**traps.options("disk clock"))
    with daemon.connect() as client:
        client("SET", "key", "v", "EX", 100)
        with traps["journal_sync"].catching(error=errno.EIO):
            assert isinstance(client("SET", "halts", "v"), Error)
        traps.move_clock(200)
        assert client("GET", "key") is None
        traps.move_clock(-200)
        time.sleep(0.5)  # several of the garbage collector's rounds
        assert client("GET", "key") is None
    daemon.kill()


def test_a_watched_key_that_expired_fails_the_exec_though_the_clock_is_set_back(start, traps):
    daemon = start(**traps.options("clock"))
    with daemon.connect() as watcher, daemon.connect() as client:
        watcher.pipeline([("SET", "key", "v", "EX", 100), ("WATCH", "key")])
        traps.move_clock(200)
        wait_for(lambda: client.stat("expired_keys"))
        traps.move_clock(-200)
        wait_for(lambda: follows_the_clock(client, 0))
        assert watcher.pipeline([("MULTI",), ("PING",), ("EXEC",)])[-1] is None
