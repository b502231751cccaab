"""What a comparison with Redis cannot show: the filter's part, and broomd's own replies."""

import re
import time

import pytest

from harness import ROOT, Error

# Each asks about the key K, and about as many keys that exist as the number says.
EXISTENCE_CHECKS = {
    **dict.fromkeys([
        "GET K", "MGET K", "EXISTS K", "TOUCH K", "TYPE K", "STRLEN K", "GETRANGE K 0 1",
        "SUBSTR K 0 1", "DEL K", "UNLINK K", "GETDEL K", "GETEX K", "TTL K", "PTTL K",
        "EXPIRETIME K", "PEXPIRETIME K", "PERSIST K", "EXPIRE K 9", "PEXPIRE K 9", "EXPIREAT K 9",
        "PEXPIREAT K 9", "RENAME K x", "RENAMENX K x", "COPY K x", "WATCH K", "SET K v XX",
        "PUT K v XX GET", "INCRBYFLOAT K x", "SISMEMBER K m", "SMISMEMBER K m n", "SREM K m",
        "SMOVE K x m", "SCARD K", "SMEMBERS K", "SSCAN K 0", "SPOP K", "SRANDMEMBER K", "SINTER K",
        "SINTERCARD 1 K", "SUNION K", "SDIFF K", "SINTERSTORE x K", "SUNIONSTORE x K",
        "SDIFFSTORE x K", "HGET K f", "HMGET K f g", "HEXISTS K f", "HSTRLEN K f", "HDEL K f",
        "HLEN K", "HKEYS K", "HVALS K", "HGETALL K", "HSCAN K 0", "HRANDFIELD K", "BF.EXISTS K m",
        "BF.MEXISTS K m n", "BF.CARD K", "BF.INFO K", "BF.INSERT K NOCREATE ITEMS m",
        "MATCH.DOMAIN K a.example", "MATCH.IP K 192.0.2.1", "DELEX K", "DELEX K IFEQ v",
        "SET K v IFEQ w", "MEMORY USAGE K", "MOVE K 1",
    ], 0),
    "MSETNX K v key:0 v": 1,
}
CREATING_CHECKS = ["SETNX K v", "GETSET K v", "APPEND K v", "SETRANGE K 0 v", "INCR K", "DECR K",
                   "INCRBY K 2", "DECRBY K 2", "SET K v NX", "SET K v KEEPTTL",
                   "BF.RESERVE K 0.1 9"]
# Each asks about the key K and then about a member.
ADDING_CHECKS = ["SADD K m", "HSET K f v", "HMSET K f v", "HSETNX K f v", "HINCRBY K f 1",
                 "HINCRBYFLOAT K f 1", "BF.ADD K m", "BF.MADD K m"]


def about(template, key):
    return [key if word == "K" else word for word in template.split()]


@pytest.fixture
def crowded(start):
    """A connection to a daemon whose filter is often wrong."""
    with start(epsilon=0.25, durability="nosync", databases=2).connect().wait_ready() as client:
        client.fill(f"key:{i}" for i in range(5000))
        yield client


def counted(client, commands):
    client("CONFIG", "RESETSTAT")
    client.pipeline(commands)
    return client.stats()


def first_repaired_false_positive(client, template):
    """Passes over the rare one that a resize cures between the lookup and Adapt."""
    for attempt in range(2000):
        command = about(template, f"{template}:{attempt}")
        stats = counted(client, [command])
        assert stats["misses"] == stats["filter_negatives"] + stats["false_positives"] == 1
        if stats["false_positives"] and stats["adaptations"]:
            return command, stats
    raise AssertionError(f"{template} never made the filter adapt")


def test_every_existence_check_asks_the_filter_and_adapts(crowded):
    for template, hits in EXISTENCE_CHECKS.items():
        command, stats = first_repaired_false_positive(crowded, template)
        assert stats["hits"] == hits, template
        replay = [["UNWATCH"], command] * 100  # a key that is being watched is not asked again
        assert counted(crowded, replay)["filter_negatives"] >= 90, template


def test_commands_that_create_a_key_ask_the_filter_first(crowded):
    for template in CREATING_CHECKS + ADDING_CHECKS:
        stats = counted(crowded, (about(template, f"{template}:{i}") for i in range(100)))
        assert stats["lookups"] == stats["filter_negatives"] + stats["false_positives"], template
        assert stats["lookups"] in ((100, 200) if template in ADDING_CHECKS else (100,)), template
        assert stats["filter_negatives"] > 50, template


def test_a_plain_set_reads_and_adapts_but_counts_as_no_lookup(crowded):
    for template in ["SET K v", "SETEX K 999 v", "PSETEX K 999000 v", "MSET K v"]:
        stats = counted(crowded.wait_flushed(),
                        (about(template, f"{template}:{i}") for i in range(300)))
        assert stats["lookups"] == stats["false_positives"] == 0, template
        assert 0 < stats["dictionary_reads"] < 200 and stats["adaptations"] > 0, template


def test_the_lists_above_hold_every_command_that_takes_a_key(client):
    keyed = {entry[0].decode().upper() for entry in client("COMMAND") if entry[3]}
    covered = {template.split()[0]
               for template in [*EXISTENCE_CHECKS, *CREATING_CHECKS, *ADDING_CHECKS]}
    assert keyed - covered == {"MSET", "SETEX", "PSETEX"}


def test_a_plain_write_asks_nothing(client):
    writes = ["SET a 1", "PUT a 2", "SET b 1 EX 100", "SETEX c 100 1", "MSET d 1 e 1"]
    stats = counted(client, (write.split() for write in writes))
    assert (stats["lookups"], stats["keys"]) == (0, 5)


def test_deleting_absent_keys_commits_nothing(start):
    with start(epsilon=1e-7).connect().wait_ready() as client:
        client.fill("abc")
        stats = counted(client, [("DEL", "x", "y"), ("UNLINK", "z")])
    assert (stats["filter_negatives"], stats["commits"], stats["dictionary_reads"]) == (3, 0, 0)


def test_no_command_grows_a_value_past_the_limit(start):
    too_big = "ERR string exceeds maximum allowed size (max_value_size)"
    with start(max_value_size="2kb").connect() as client:
        assert client("SETRANGE", "k", 2046, "a") == 2047
        assert client("APPEND", "k", "b") == 2048
        assert client("APPEND", "k", "c") == too_big
        assert client("SETRANGE", "k", 2048, "c") == too_big
        assert client("SETRANGE", "new", 2**63 - 1, "c") == too_big
        assert client("INCRBYFLOAT", "new", "1e3000") == too_big
        assert client("CONFIG", "SET", "max_value_size", "1kb") == "OK"
        assert client("COPY", "k", "new") == too_big
        assert client("MGET", "k", "new") == [b"\0" * 2046 + b"ab", None]


def test_a_value_made_by_the_server_needs_room_too(start):
    with start(max_db_size="16mb").connect() as client:
        assert "full" in client("SETRANGE", "k", 20 << 20, "x")
        assert client("SETRANGE", "k", 9 << 20, "x") == (9 << 20) + 1
        assert "full" in client("COPY", "k", "twin")
        assert client("KEYS", "*") == [b"k"]
        assert client("DEL", "k") == 1


def test_a_name_is_found_in_any_case_and_only_whole(client):
    names = client("COMMAND", "LIST")
    assert len(set(names)) == client("COMMAND", "COUNT")
    for name in names:
        spellings = client("COMMAND", "INFO", name, name.upper(), name.title())
        assert [entry[0] for entry in spellings] == [name] * 3
        near = {name[:-1], name + name[-1:], name + b"\0", name + b" ", name[:2] + name, b""}
        near |= {name[:i] + bytes([name[i] ^ 1 << bit]) + name[i + 1:]
                 for i in range(len(name)) for bit in (0, 1, 2, 3, 4, 6, 7)}
        assert not any(client("COMMAND", "INFO", *near.difference(names)))


def test_stats_gives_the_fields_named_in_that_order(client):
    client.send(b"STATS keys\n")
    assert client.file.read(14) == b"$8\r\nkeys:0\r\n\r\n"
    replies = client.pipeline([("SET", "a", 1), ("MGET", "a", "b"), ("STATS", "MISSES", "keys")])
    assert replies[-1] == b"misses:1\r\nkeys:1\r\n"
    assert client("STATS", "keys", "kyes").startswith("ERR unknown STATS field 'kyes'")


def test_info_reports_in_sections_with_no_name_twice(client):
    client.pipeline([("SET", "a", 1), ("SET", "b", 1, "EX", 1000), ("MGET", "a", "b", "c")])
    lines = client("INFO", "ALL").decode().split("\r\n")
    pairs = [line.split(":", 1) for line in lines if line and not line.startswith("#")]
    fields = dict(pairs)
    assert len(fields) == len(pairs)
    assert fields.items() >= {
        "loading": "0", "role": "master", "keyspace_hits": "2", "keyspace_misses": "1",
        "connected_clients": "1", "db0": "keys=2,expires=1,avg_ttl=0", "filter_ready": "1",
    }.items()
    assert re.findall(rb"# (\w+)", client("INFO", "filter", "CPU")) == [b"CPU", b"Filter"]


def test_time_is_the_clock_on_the_wall(client):
    before = time.time()
    seconds, microseconds = map(int, client("TIME"))
    assert before - 0.001 <= seconds + microseconds / 1e6 <= time.time() + 0.001


def test_client_list_shows_each_connection_with_its_labels(start):
    daemon = start()
    with daemon.connect() as first, daemon.connect() as second:
        first("HELLO", 3, "SETNAME", "first")
        assert first("CLIENT", "SETINFO", "lib-name", "mine") == "OK"
        for label in ("a\nid=9", "a b", "a" * 1025):
            assert isinstance(first("CLIENT", "SETNAME", label), Error)
            assert isinstance(first("CLIENT", "SETINFO", "lib-ver", label), Error)

        assert len(second("CLIENT", "LIST").splitlines()) == 2
        line = second("CLIENT", "LIST", "ID", first("CLIENT", "ID")).decode()
        assert dict(field.split("=") for field in line.split()).items() >= {
            "name": "first", "lib-name": "mine", "lib-ver": "", "resp": "3",
            "addr": "%s:%d" % first.socket.getsockname(),
        }.items()
        assert "at most 256" in second("CLIENT", "LIST", "ID", *range(257))


def test_config_set_changes_all_of_its_settings_or_none(client):
    assert client("CONFIG", "SET", "rehash_step", 5, "MAX-CLIENTS", 50) == "OK"
    for name, value, reason in [("epsilon", "0,01", "0,01"), ("port", 1, "needs a restart"),
                                ("rehash-step", 7, "duplicate"), ("save", "1 1", "immutable")]:
        reply = client("CONFIG", "SET", "rehash_step", 6, name, value)
        assert f"argument '{name.replace('-', '_')}'" in reply and reason in reply
    assert client("CONFIG", "GET", "REHASH*", "rehash_step", "max-clients") == [
        b"rehash_step", b"5", b"max_clients", b"50"]


def test_config_never_shows_the_password_and_reset_asks_for_it_again(start):
    with start(password="hunter2").connect() as client:
        assert client("HELLO", 3).startswith("NOAUTH")
        assert client("HELLO", 3, "AUTH", "default", "wrong").startswith("WRONGPASS")
        assert client("HELLO", 3, "AUTH", "default", "hunter2")[b"proto"] == 3
        assert "hunter2" not in repr(client.pipeline([
            ("CONFIG", "GET", "*"), ("INFO",), ("CLIENT", "LIST"),
            ("CONFIG", "SET", "password", "hunter2" * 100),
        ]))
        assert client("RESET") == "RESET"
        assert client("GET", "k").startswith("NOAUTH")


def test_help_describes_every_command_and_subcommand(client):
    names = [name.decode().upper() for name in client("COMMAND", "LIST")]
    assert [line.split()[0] for line in client("HELP")] == names
    assert client("help", "get") == ["GET key - Read a value"]
    assert client("HELP", "nothing").startswith("ERR unknown command 'nothing'")
    assert "CONFIG RESETSTAT - Set the counters to zero" in client("CONFIG", "HELP")


def test_the_manual_lists_exactly_the_commands_and_their_syntax(client):
    manual = (ROOT / "docs" / "commands.md").read_text().replace("\\|", "|")
    documented = re.findall(r"^\| `([A-Z].*?)` \|", manual.split("\n## ")[1], re.M)
    served = []
    for line in client("HELP"):
        lines = client(line.split()[0], "HELP") if "|HELP ..." in line else [line]
        served += [each.split(" - ")[0] for each in lines]
    assert sorted(documented) == sorted(served)
