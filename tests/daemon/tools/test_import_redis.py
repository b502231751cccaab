"""RDB and append-only files, written during the test by the first redis-server in PATH: version 7.0
or later, or Valkey under that name."""

import gzip
import random
import struct
import time

import pytest

from harness import Error, encode, wait_for
from offline import everything, fails, succeeds, tool, upload
from programs import output_of
from redis_server import redis_server

LATER = int(time.time() * 1000) + 10**9
INTEGERS = [sign * (2**bits + step) for bits in (0, 6, 7, 12, 15, 23, 31, 62)
            for sign in (1, -1) for step in (-1, 0)]


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture(params=["offline", "online"])
def load(request, start, data):
    """Imports, and returns all that a daemon then holds."""
    def load_file(*arguments, **options):
        if request.param == "offline":
            succeeds("import", data, *arguments, **options)
            succeeds("check", data)
        daemon = start()
        if request.param == "online":
            done = upload(daemon.port, *arguments, **options)
            assert (done.returncode, done.stderr) == (0, b"")
        with daemon.connect() as client:
            return everything(client)

    return load_file


def run_all(redis, commands):
    assert not [reply for reply in redis.pipeline(commands) if isinstance(reply, Error)]


def fill_with_every_encoding(redis):
    rng = random.Random(1)
    sizes = [0, 1, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 16384, 70000]
    texts = [rng.randbytes(size) for size in sizes] + [b"squeeze " * 500, *INTEGERS]
    run_all(redis, [
        ("CONFIG", "SET", "hash-max-listpack-value", 100000),
        *(("SET", f"string{i}", text) for i, text in enumerate(texts)),
        ("HSET", "listpack", *(word for pair in enumerate(texts) for word in pair)),
        ("HSET", "table", *range(2000)),
        *(("SADD", f"intset{bits}", 5, -2**bits) for bits in (10, 20, 40)),
        ("SADD", "set", *texts[:-len(INTEGERS) - 2], *range(1000)),
        ("SET", b"", b"\0\r\n"), ("SET", 12345, 1, "PXAT", LATER),
        ("PEXPIREAT", "set", LATER + 1), ("PEXPIREAT", "listpack", LATER + 2),
    ])


def add_other_types(redis, with_expiring_fields):
    run_all(redis, [
        ("RPUSH", "list", *range(5000)), ("ZADD", "small", 1.5, "a"),
        ("ZADD", "large", *range(600)), ("XADD", "stream", "1-1", "f", "v"),
        ("XGROUP", "CREATE", "stream", "g", 0),
        ("XREADGROUP", "GROUP", "g", "c", "STREAMS", "stream", ">"), ("EXPIRE", "list", 1000),
        ("FUNCTION", "LOAD", "#!lua name=f\nredis.register_function('f', function() end)"),
        ("SELECT", 3), ("SET", "string1", "elsewhere"), ("SELECT", 0),
    ])
    if redis("COMMAND", "INFO", "HEXPIRE") != [None] and with_expiring_fields:
        run_all(redis, [words for size in (2, 2000) for words in (
            ("HSET", f"expiring{size}", *range(size)),
            ("HEXPIRE", f"expiring{size}", 1000, "FIELDS", 1, 0))])
    if redis("COMMAND", "INFO", "XIDMPRECORD") != [None]:
        run_all(redis, [("XADD", "stream", "IDMP", "producer", "id", "*", "f", "v")])
    if redis("COMMAND", "INFO", "ARSET") != [None]:
        run_all(redis, [("ARSET", "array", 9, "short", 1, 3.5, "longer " * 9),
                        ("ARINSERT", "queue", "a"),
                        ("XNACK", "stream", "g", "FAIL", "IDS", 1, "1-1")])


def saved(redis, tmp_path):
    assert redis("SAVE") == "OK"
    return tmp_path / "redis" / "dump.rdb"


@pytest.mark.parametrize("flags", [
    ["--maxmemory-policy", "allkeys-lru"],
    ["--maxmemory-policy", "allkeys-lfu", "--rdbcompression", "no", "--rdbchecksum", "no"],
], ids=["default", "unchecked"])
def test_an_rdb_loads_as_redis_held_it(load, tmp_path, flags):
    with redis_server(tmp_path / "redis", *flags) as redis:
        fill_with_every_encoding(redis)
        assert load(saved(redis, tmp_path)) == everything(redis)


def test_an_rdb_may_come_compressed_from_redis_cli(load, tmp_path):
    with redis_server(tmp_path / "redis", "--repl-diskless-sync-delay", 0) as redis:
        redis("SADD", "s", "a")
        output_of("sh", "-c", f"redis-cli -p {redis.port} --rdb - >{tmp_path}/rdb 2>/dev/null")
        assert load("-", input=gzip.compress((tmp_path / "rdb").read_bytes())) == everything(redis)


@pytest.mark.parametrize("source", ["dump.rdb", "appendonlydir"])
def test_other_types_and_databases_are_skipped_only_when_told(load, tmp_path, source):
    with redis_server(tmp_path / "redis", "--appendonly", "yes") as redis:
        fill_with_every_encoding(redis)
        wanted = everything(redis)
        add_other_types(redis, with_expiring_fields=source == "dump.rdb")
        path = saved(redis, tmp_path).with_name(source)
    message = fails("import", tmp_path / "refused", path)
    assert "--skip-unsupported" in message and any(name in message for name in (
        "'list' is a list", "is a sorted set", "'stream' is a stream", "is an array", "expire"))
    assert load("--skip-unsupported", path) == wanted


def test_another_database_is_named_and_can_be_chosen(load, tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        run_all(redis, [("SELECT", 3), ("SET", "k", "v")])
        path = saved(redis, tmp_path)
    assert "the key 'k' is in database 3" in fails("import", tmp_path / "refused", path)
    assert load("--database", 3, path) == {b"k": (b"v", -1)}


def test_a_cut_or_changed_rdb_loads_nothing(start, data, tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        run_all(redis, [("SET", "key", "value"), ("HSET", "h", "f", "v")])
        whole = saved(redis, tmp_path).read_bytes()
    for size in range(9, len(whole), 7):
        assert "cut short" in fails("import", data, "-", input=whole[:size])
    (tmp_path / "changed").write_bytes(whole.replace(b"value", b"velue"))
    assert "its checksum is wrong" in fails("import", data, tmp_path / "changed")
    assert not (data / "data.mdb").exists()
    daemon = start()
    assert b"checksum is wrong; 0 entries were" in upload(daemon.port, tmp_path / "changed").stderr
    with daemon.connect() as client:
        assert client("DBSIZE") == 0


def string(content):
    return struct.pack(">H", 0x4000 | len(content)) + content


def test_the_encodings_of_other_versions_are_read(load):
    """Debian's Redis writes none of these."""
    cells = (b"\0\x01f" b"\3\xf8" b"\2\xfe\x80" b"\3\xc0\0\x80" b"\4\xf0\xff\xff\x7f"
             b"\5\x41\x2c" + b"x" * 300 + b"\xfe\x2f\1\0\0\xd0\1\0\0\x80" b"\x0a\xe0" + b"\xff" * 8)
    ziplist = struct.pack("<IIH", len(cells) + 11, 0, 8) + cells + b"\xff"
    listpack = struct.pack("<IH", 12, 2) + b"\x81a\2" b"\7\1" b"\xff"
    module = b"\x81" + bytes(8) + b"\2\5" b"\4" + bytes(8) + b"\5\1x" b"\0"
    items = (b"\xf4\1\1\0" + b"\x0d\1z" + string(ziplist) + b"\xfd\xff\xff\xff\x7f"
             + b"\x14\1s" + string(listpack) + b"\x07\1m" + module
             + b"\x18\1e" + bytes(8) + b"\1\5\1f\1v" + b"\xfc\1" + bytes(7) + b"\0\4gone\1v")
    assert load("--skip-unsupported", "-", input=b"REDIS0012" + items + b"\xff" + bytes(8)) == {
        b"z": ({b"f": b"7", b"-128": b"-32768", b"8388607": b"x" * 300, b"-2147483647": b"-1"}, -1),
        b"s": ({b"a", b"7"}, (2**31 - 1) * 1000)}


@pytest.mark.parametrize("backwards", [b"\x7f\xff", b"\0\xff\xff"], ids=["new", "old"])
def test_a_packed_member_whose_size_just_fills_two_bytes_is_read(load, backwards):
    member = b"x" * 16378
    cells = b"\xf0" + struct.pack("<I", len(member)) + member + backwards + b"\0\1"
    listpack = struct.pack("<IH", len(cells) + 7, 2) + cells + b"\xff"
    rdb = b"REDIS0014\xfe\0\x14\1s\x80" + struct.pack(">I", len(listpack)) + listpack
    assert load("-", input=rdb + b"\xff" + bytes(8)) == {b"s": ({member, b"0"}, -1)}


def test_the_streams_and_arrays_of_redis_8_are_skipped(load):
    group = b"\1\1g" + bytes(5)
    producers = b"\5\5\1\1p\1\1i\7\7\1\0"
    items = (b"\x1a\1x" + bytes(9) + group + producers
             + b"\x1b\1y" + bytes(9) + group + b"\1" + bytes(16) + producers
             + b"\x1c\1z\3\1\2" + b"\0\3\2hi" + b"\1\1" + bytes(8) + b"\2\2" + bytes(8))
    rdb = b"REDIS0014\xfe\0" + items + b"\0\1k\1v\xff" + bytes(8)
    assert load("--skip-unsupported", "-", input=rdb) == {b"k": (b"v", -1)}


@pytest.mark.parametrize("start_of_file, message", [
    (b"VALKEY080\xfe\0\x16\1h\1\1f\1v" + bytes(8), "'h' is a hash whose fields expire"),
    (b"REDIS0099", "version 99"), (b"REDIS0012\xfe\0\x63\1k", "type 99 is unknown"),
])
def test_what_a_newer_version_writes_is_named(data, start_of_file, message):
    assert message in fails("import", data, "-", input=start_of_file + b"\xff" + bytes(8))


def random_writes(rng, count):
    for _ in range(count):
        key, member = f"k{rng.randrange(40)}", rng.randrange(3)
        yield rng.choice([
            ("SET", key, member), ("SET", key, member, "NX"), ("SET", key, member, "KEEPTTL"),
            ("SETEX", key, 5000, member), ("MSET", key, 1, key + "x", 2), ("DEL", key),
            ("GETDEL", key), ("PERSIST", key), ("SPOP", key), ("HSETNX", key, member, 0),
            ("SMOVE", key, "k0", member),
            *[("SADD", key, member), ("SREM", key, member), ("HSET", key, member, rng.random()),
              ("HDEL", key, member), ("EXPIRE", key, rng.randrange(5000, 10**6))] * 3,
        ])


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_an_append_only_file_loads_as_redis_held_it(load, tmp_path, preamble):
    rng = random.Random(preamble)
    with redis_server(tmp_path / "redis", "--appendonly", "yes", "--aof-use-rdb-preamble", preamble,
                      "--aof-timestamp-enabled", "yes") as redis:
        redis.pipeline(random_writes(rng, 300))
        redis("BGREWRITEAOF")
        wait_for(lambda: b"aof_rewrite_in_progress:0" in redis("INFO", "persistence"))
        redis.pipeline([("MULTI",), *random_writes(rng, 20), ("EXEC",), *random_writes(rng, 1500)])
        assert load(tmp_path / "redis" / "appendonlydir") == everything(redis)


def test_a_time_that_has_passed_may_be_extended_later_in_the_log(load):
    log = (f"SELECT 0\nSADD kept a\nPEXPIREAT kept 5\nSADD kept b\nPEXPIREAT kept {LATER}\n"
           "SET saved 1 PXAT 5\nPERSIST saved\nSADD gone a\nPEXPIREAT gone 5\nSADD gone b\n"
           "SADD again a\nPEXPIREAT again 5\nSREM again a\nSADD again b\n")
    assert load("--format", "resp", "-", input=log.encode()) == {
        b"kept": ({b"a", b"b"}, LATER), b"saved": (b"1", -1), b"again": ({b"b"}, -1)}


def test_a_command_that_import_cannot_replay_is_never_skipped(data, tmp_path):
    with redis_server(tmp_path / "redis", "--appendonly", "yes") as redis:
        run_all(redis, [("SET", "n", 1), ("INCR", "n")])
    done = tool("import", data, "--skip-unsupported", tmp_path / "redis" / "appendonlydir")
    assert done.returncode == 1 and b"'INCR'" in done.stderr and b"BGREWRITEAOF" in done.stderr


def test_a_skipped_key_stays_skipped_and_is_named(load, tmp_path):
    module = b"\x81" + bytes(8) + b"\0"
    base = (b"REDIS0012\xfa\x08aof-base\x011\xfe\0" + b"\x07\5bloom" + module
            + b"\x18\4hash" + bytes(8) + b"\1\5\1f\1v" + b"\0\3hll\4HYLL" + b"\xff" + bytes(8))
    log = ("#TS:1\nSELECT 0\nBF.ADD bloom a\nHSET hash g v\nHINCRBY hash n 1\nPFADD hll a\n"
           "SET text 1\nZUNIONSTORE text 1 z\nHSET late f v\nHPEXPIREAT late 9 FIELDS 1 f\n"
           "HSET late g v\nBF.LOADCHUNK chunks 1 x\nBF.MADD chunks a\nRPUSH emptied a\n"
           "LPOP emptied\nSADD emptied a\nHSETEX anew PXAT 9 FIELDS 1 f v\nDEL anew\n"
           "HSET anew f v\nSELECT 2\nSET far 1\n")
    dump = base + log.encode()
    assert load("--skip-unsupported", "-", input=dump) == {
        b"emptied": ({b"a"}, -1), b"anew": ({b"f": b"v"}, -1)}
    lines = succeeds("import", tmp_path / "named", "--skip-unsupported", "-",
                     input=dump).decode().splitlines()[2:]
    assert [line.split("'")[1] for line in lines] == "bloom chunks hash hll late text far".split()
    assert lines[-2:] == ["skipped 'text': a sorted set", "skipped 'far' in database 2"]


def test_a_log_with_functions_and_an_odd_name_loads_after_the_advised_rewrite(load, tmp_path):
    with redis_server(tmp_path / "redis", "--appendonly", "yes", "--aof-use-rdb-preamble", "no",
                      "--appendfilename", "my l\u00f6g") as redis:
        run_all(redis, [("INCR", "n"), ("FUNCTION", "LOAD", "#!lua name=f\n"
                                        "redis.register_function('f', function() end)")])
        log = tmp_path / "redis" / "appendonlydir"
        assert "BGREWRITEAOF" in fails("import", tmp_path / "refused", log)
        redis("BGREWRITEAOF")
        wait_for(lambda: b"aof_rewrite_in_progress:0" in redis("INFO", "persistence"))
        assert load(log) == {b"n": (b"1", -1)}


def test_conditions_that_held_are_taken_from_a_log(load):
    log = b"SELECT 0\nSET a 2 IFEQ 1 GET\nBF.INSERT s CAPACITY 9 ITEMS items x\n"
    assert load("--format", "resp", "-", input=log) == {
        b"a": (b"2", -1), b"s": ({b"items", b"x"}, -1)}


@pytest.mark.parametrize("rdb", [
    b"REDIS0003\x09\1h" + string(b"\1\1f\1\2v..\xff") + b"\xff",
    b"REDIS0012\x18\1h" + bytes(8) + b"\1\0\1f\1v\xff" + bytes(8),
    b"REDIS0012\x19\1h" + bytes(8) + string(struct.pack("<IH", 15, 3) + b"\x81f\2\x81v\2\0\1\xff")
    + b"\xff" + bytes(8),
    b"VALKEY080\x16\1h\1\1f\1v" + b"\xff" * 9 + bytes(8),
], ids=["zipmap", "table", "listpack", "valkey"])
def test_old_hashes_and_those_whose_fields_no_longer_expire_are_read(data, rdb):
    succeeds("import", data, "--format", "rdb", "-", input=rdb)
    assert succeeds("export", data) == encode("DEL", "h") + encode("HSET", "h", "f", "v")
