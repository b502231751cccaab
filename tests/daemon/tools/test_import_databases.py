"""Import and export carry numbered databases."""

import pytest

from harness import encode
from offline import everything, fails, succeeds, upload
from redis_server import redis_server

LATER = 4 * 10**12


def by_database(client):
    return {number: keys for number in range(4)
            if client("SELECT", number) == "OK" and (keys := everything(client))}


@pytest.mark.parametrize("source", ["dump.rdb", "appendonlydir"])
def test_redis_databases_keep_their_numbers_through_import_and_export(
        start, connect, tmp_path, source):
    with redis_server(tmp_path / "redis", "--appendonly", "yes") as redis:
        for number in (3, 0, 1):
            redis.pipeline([("SELECT", number), ("SET", "k", number, "EX", 1000 + number),
                            ("SADD", "s", number), ("PEXPIREAT", "s", LATER)])
        redis("SAVE")
        wanted = by_database(redis)
    path = tmp_path / "redis" / source
    assert "--all-databases" in fails("import", tmp_path / "data", path)
    succeeds("import", tmp_path / "data", "--all-databases", path)
    dump = succeeds("export", tmp_path / "data")
    direct, copied = start(name="direct", databases=4), start(name="copied", databases=4)
    assert upload(direct.port, "--all-databases", path).returncode == 0
    assert upload(copied.port, "--all-databases", "-", input=dump).returncode == 0
    for daemon in direct, copied, start(databases=4):
        assert by_database(connect(daemon)) == wanted


def test_select_chooses_what_is_loaded_refreshed_and_exported(start, connect, tmp_path):
    data, replace = tmp_path / "data", ["--select", 2, "--into", "t", "--replace", "-"]
    succeeds("import", data, "-", input=b"SADD t zero\n")
    assert b"replaced 0 entries" in succeeds("import", data, *replace, input=b"a\nb\n")
    assert b"replaced 2 entries" in succeeds("import", data, *replace, input=b"a\nc\n")
    daemon = start(databases=4)
    assert b"1 added, 1 removed" in upload(daemon.port, *replace, input=b"a\nd\n").stdout
    assert by_database(connect(daemon))[2] == {b"t": ({b"a", b"d"}, -1)}
    assert b"2 fields" in upload(daemon.port, "--tag", "x", *replace, input=b"a\nd\n").stdout
    assert upload(daemon.port, "--select", 1, "-", input=b"k\n").returncode == 0
    assert succeeds("export", data, "--select", 0) == encode("DEL", "t") + encode(
        "SADD", "t", "zero")
    assert "--select N" in fails("export", data, "--format", "keys", "--type", "string")
    assert succeeds("export", data, "--format", "keys", "--select", 1) == b"k\n"


@pytest.mark.parametrize("flags, text", [
    (["--select", 1], b"SET k 1\n"),
    (["--all-databases"], b"SELECT 1\nSET k 1\nSET j 1 EX 9\n")])
def test_nothing_lands_in_database_0_when_select_is_refused(start, connect, flags, text):
    daemon = start(databases=1)
    done = upload(daemon.port, *flags, "--format", "resp", "-", input=text)
    assert done.returncode == 1 and b"databases" in done.stderr
    assert everything(connect(daemon)) == {}
