"""Numbered databases. test_differential.py compares their commands with Redis's."""

import struct

import pytest

from harness import Error, encode, wait_for
from nodes import info, wait_logged
from offline import fill, succeeds, tool
from tamper import replace
from workload import DatabaseContest, assert_check_passes, racing


def keys(count):
    return [b"key:%d" % i for i in range(count)]


def select(client, database):
    assert client("SELECT", database) == "OK"
    return client


def wait_collected(client):
    wait_for(lambda: client.stat("pending_removals") == 0)


def test_with_one_database_a_refused_select_names_the_setting(start, connect):
    daemon = start()
    client = connect(daemon)
    reply = client("SELECT", 1)
    assert reply.startswith("ERR DB index is out of range") and "'databases' is 1" in reply
    assert client("COPY", "a", "b", "DB", 1) == "ERR DB index is out of range"
    wait_logged(daemon, "refused database 1 to 127.0.0.1")
    assert client("CONFIG", "GET", "databases") == [b"databases", b"1"]


def test_the_database_belongs_to_the_connection_and_is_reported(start, connect):
    daemon = start(databases=1024)
    first, second = connect(daemon), connect(daemon)
    assert select(first, 1023)("SET", "k", "last", "EX", 1000) == second("SET", "k", "zero") == "OK"
    assert (first("GET", "k"), second("GET", "k")) == (b"last", b"zero")
    assert b" db=1023 " in second("CLIENT", "LIST") and b" db=0 " in second("CLIENT", "INFO")
    assert info(daemon, "keyspace") == {"db0": "keys=1,expires=0,avg_ttl=0",
                                        "db1023": "keys=1,expires=1,avg_ttl=0"}
    assert first.pipeline([("RESET",), ("GET", "k")]) == ["RESET", b"zero"]


def test_a_transaction_that_fails_takes_back_its_select_and_its_flush(start, connect):
    client = connect(start(databases=3, max_db_size="1mb"))
    for database in (0, 2, 1):
        select(client, database).fill(keys(database + 1), database)
    replies = client.pipeline([("MULTI",), ("FLUSHDB",), ("SELECT", 2), ("SET", "new", 1),
                               ("SETRANGE", "huge", 4 << 20, "x"), ("EXEC",)])
    assert isinstance(replies[-1], Error) and "full" in replies[-1]
    assert (client("GET", "key:0"), client("DBSIZE"), select(client, 2)("DBSIZE")) == (b"1", 2, 3)


@pytest.mark.parametrize("database", [0, 1])
def test_walks_keep_to_their_database(start, connect, database):
    client = connect(start(databases=3))
    own = [b"", b"\0", b"\0\3", b"\0\4", b"\xff" * 600, *keys(100)]
    for other in range(3):
        select(client, other).fill(own if other == database else [b"", b"other"])
        assert client("SADD", "set", "member") == 1
    select(client, database)
    cursor, seen = None, []
    while cursor != b"0":
        cursor, page = client("SCAN", cursor or 0, "COUNT", 7)
        seen += page
    assert sorted(seen) == sorted(client("KEYS", "*")) == sorted([*own, b"set"])
    assert len(client("KEYS", "key:1*")) == 11
    picked = set(client.pipeline([("RANDOMKEY",)] * 300))
    assert len(picked) > 10 and picked <= set(seen)


@pytest.mark.parametrize("database", [0, 1])
def test_a_flush_survives_a_kill_and_its_keys_are_removed_later(start, connect, database):
    daemon = start(databases=3)
    client = select(connect(daemon), 2)
    client.fill(keys(10), "kept")
    select(client, database).fill(keys(20000))
    assert client("SADD", "set", *keys(100)) == 100 and client("EXPIRE", "key:1", 1000) == 1
    client.wait_flushed()

    assert client.pipeline([("FLUSHDB",), ("SET", "key:5", "new"), ("DBSIZE",)]) == ["OK", "OK", 1]
    daemon.kill()
    client = select(connect(daemon.start()), database)
    assert client("MGET", "key:4", "key:5") == [None, b"new"] and client("SCARD", "set") == 0
    assert client.stats("keys", "members", "expiring_keys") == {
        "keys": 11, "members": 0, "expiring_keys": 0}

    wait_collected(client)
    assert client("KEYS", "*") == [b"key:5"] and select(client, 2)("GET", "key:5") == b"kept"
    assert client.wait_flushed().stat("db_used_bytes") < 200_000
    daemon.stop()
    assert_check_passes(daemon.data_dir)


def test_a_watch_follows_its_key_through_a_flush(start, connect):
    daemon = start(databases=3)
    client, rival = connect(daemon), connect(daemon)
    assert rival("SET", "k", "keeps FLUSHDB from being FLUSHALL") == "OK"
    select(client, 1), select(rival, 1)

    def survives(key, *commands):
        assert rival("SET", "present", 1) == client("WATCH", key) == "OK"
        for command in commands:
            assert not isinstance(rival(*command.split()), Error)
            wait_collected(client)
        select(rival, 1)
        return client.pipeline([("MULTI",), ("EXEC",)])[-1] is not None

    assert not survives("present", "FLUSHDB")
    assert survives("absent", "FLUSHDB", "SET other 1", "FLUSHDB")
    assert not survives("absent", "FLUSHDB", "SET absent 1", "DEL absent")
    assert not survives("absent", "MULTI", "FLUSHDB", "SET absent 1", "EXEC", "DEL absent")
    assert survives("present", "SELECT 2", "SET present 2", "FLUSHDB")
    assert not survives("absent", "SELECT 2", "SET absent 2", "MOVE absent 1")


def test_import_backup_and_repair_keep_databases_and_bring_no_flushed_key_back(start, connect,
                                                                               tmp_path):
    daemon = start(databases=4)
    client = connect(daemon)
    for database in (3, 2, 1, 0):
        select(client, database).fill(keys(3 if database == 2 else 20000), database)
        assert client("SADD", "set", database) == 1
    client.send(b"".join(encode(*line.split()) for line in [
        "MULTI", "FLUSHDB", "SELECT 1", "FLUSHDB", "SET one 1", "SELECT 3", "FLUSHDB", "EXEC"]))
    assert [client.read() for _ in range(8)][-1] == ["OK"] * 6
    daemon.kill()

    assert_check_passes(daemon.data_dir)
    fill(daemon.data_dir, {"key:7": "imported"})
    succeeds("check", daemon.data_dir, "--repair")
    succeeds("backup", daemon.data_dir, tmp_path / "copy")
    assert_check_passes(tmp_path / "copy")
    assert b"key:9" not in succeeds("export", tmp_path / "copy")
    client = connect(start(name="copy", databases=4))
    assert client("KEYS", "*") == [b"key:7"] and client("GET", "key:7") == b"imported"
    assert select(client, 1)("KEYS", "*") == [b"one"] and client("DBSIZE") == 1
    assert select(client, 2)("SMEMBERS", "set") == [b"2"] and client("DBSIZE") == 4
    assert select(client, 3)("KEYS", "*") == []
    wait_collected(client)


def test_a_damaged_table_of_databases_gives_errors_and_a_repair_counts_it_again(start, connect):
    daemon = start(databases=2)
    client = connect(daemon)
    assert client("SET", "zero", 0) == "OK"
    select(client, 1).pipeline([("SET", "old", 1), ("FLUSHDB",), ("SET", "!live", 1)])
    client.fill(keys(2000))  # so that it is not in the table's block
    wait_collected(client)
    daemon.stop()
    row = struct.pack(">H", 1) + (1).to_bytes(6, "big") + (2001).to_bytes(6, "big")
    replace(daemon.data_dir / "data.mdb", row, row[:-1] + b"\7")

    client = select(connect(daemon.start()), 1)
    assert all("damaged" in reply for reply in client.pipeline([("GET", "!live"), ("DBSIZE",)]))
    daemon.stop()
    exported = tool("export", daemon.data_dir)
    assert exported.returncode == 1 and b"!live" in exported.stdout
    assert tool("check", daemon.data_dir, "--repair", "--drop-damaged").returncode == 0
    assert_check_passes(daemon.data_dir)
    client = select(connect(daemon.start()), 1)
    assert client("MGET", "!live", "old") == [b"1", None]
    assert len(client("KEYS", "*")) == client("DBSIZE") > 1000


@pytest.mark.threads
@pytest.mark.parametrize("operations", [1000, pytest.param(20000, marks=pytest.mark.slow)])
def test_histories_across_databases_are_linearizable_through_kills(start, operations):
    daemon = start(databases=4, epsilon=0.25, write_buffer_size="1mb")
    contest = DatabaseContest(seed=operations)
    for kills in (False, True, False):
        with racing(daemon, contest.players(4)) as failed:
            wait_for(lambda: len(contest) >= operations or failed())
            if kills:
                daemon.kill()
        if kills:
            daemon.start()
        with daemon.connect() as client:
            contest.check_and_restart(client)
    daemon.stop()
    assert_check_passes(daemon.data_dir)
