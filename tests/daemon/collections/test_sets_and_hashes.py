"""What a comparison with Redis cannot show of sets and hashes: sizes, limits, costs and scans."""

import collections
import itertools
import random

import pytest

from harness import wait_for
from model import WRONG_TYPE
from workload import assert_check_passes, racing

WRITE_MAX = 1 << 20


def names(count, tag="m"):
    return [b"%b:%06d" % (tag.encode(), i) for i in range(count)]


def add(client, key, members):
    for first in range(0, len(members), 20000):
        assert client("SADD", key, *members[first:first + 20000]) > 0


def scan(client, command, *options, between=lambda: None):
    cursor, found = 0, []
    while cursor != b"0":
        cursor, page = client(command, "c", cursor, *options)
        found += page
        between()
    return found


def test_members_are_any_bytes_and_as_long_as_keys(start):
    members = [b"", b"\0", b"\r\n\xff", *(b"m" * size for size in range(468, 514)),
               b"m" * 65535, b"m" * 65534 + b"n"]
    key = b"k" * 65535
    daemon = start(max_value_size="1kb")
    with daemon.connect() as client:
        assert client("SADD", key, *members) == len(members)
        assert client("HSET", "h", members[-1], "v") == 1
        for command in ["SADD s M", "SISMEMBER s M", "SMOVE s t M", "HSET h M v", "HMGET h f M",
                        "BF.ADD s M"]:
            words = [b"m" * 65536 if word == "M" else word for word in command.split()]
            assert client(*words) == "ERR member too long: the limit is 65535 bytes", command
        assert client("SINTERCARD", 1, key + b"k") == "ERR key too long: the limit is 65535 bytes"
        assert client("HSET", "h", "f", "v" * 1025).startswith("ERR value too large")
    with daemon.restart().connect() as client:
        assert sorted(client("SMEMBERS", key)) == sorted(members)
        assert client("SMISMEMBER", key, *members, b"m" * 65534) == [1] * len(members) + [0]
        assert client("HGETALL", "h") == [members[-1], b"v"]


def test_a_collection_is_one_key_and_its_members_are_none(client):
    client.pipeline([("SADD", "s", "a", "b"), ("HSET", "h", "a", 1, "c", 2), ("SET", "a", "v")])
    assert client("KEYS", "*") == [b"a", b"h", b"s"]
    assert client("DBSIZE") == 3 and client("EXISTS", "b", "c") == 0
    assert set(client.pipeline([["RANDOMKEY"]] * 200)) == {b"a", b"h", b"s"}
    assert client.stats("keys", "members") == {"keys": 3, "members": 4}


def test_a_header_in_ram_follows_every_kind_of_change(start):
    """The write buffer hides a stale header until it has been flushed."""
    changes = {  # and what TYPE, SCARD, SISMEMBER and PEXPIRETIME then say
        "SADD K b": ["set", 2, 1, -1], "SREM K a": ["none", 0, 0, -2], "DEL K": ["none", 0, 0, -2],
        "RENAME K elsewhere": ["none", 0, 0, -2], "RENAME new K": ["set", 1, 0, -1],
        "PEXPIREAT K 4000000000000": ["set", 1, 1, 4000000000000],
        "SET K v": ["string", WRONG_TYPE, WRONG_TYPE, -1],
    }
    daemon = start(filter="off")  # which would answer for the keys that are gone
    with daemon.connect() as client:
        client.pipeline([("SADD", "new", "z"), *(("SADD", key, "a") for key in changes)])
    with daemon.restart().connect() as client:
        for key in changes:
            assert client("SISMEMBER", key, "a") == 1
            assert client(*(key if word == "K" else word for word in key.split())) in (1, "OK")
        client.wait_flushed()
        for key, expected in changes.items():
            assert client.pipeline([("TYPE", key), ("SCARD", key), ("SISMEMBER", key, "a"),
                                    ("PEXPIRETIME", key)]) == expected, key
        assert client("FLUSHALL") == "OK"
        assert client.wait_flushed()("EXISTS", *changes) == 0


def test_a_list_built_aside_is_swapped_in_whole(start):
    daemon, generations = start(durability="nosync"), itertools.count()

    def refresh(client):
        add(client, "next", names(500, str(next(generations) % 2)))
        assert client("RENAME", "next", "list") == "OK"

    def ask(client):
        assert client("SMISMEMBER", "list", "0:000000", "0:000499", "1:000000", "1:000499") in (
            [1, 1, 0, 0], [0, 0, 1, 1])
        assert client("SCARD", "list") == 500
        asked.append(1)

    asked = []
    with daemon.connect() as client:
        refresh(client)
        commits = client.stat("commits")
        with racing(daemon, [refresh, ask, ask]) as failed:
            wait_for(lambda: failed() or (client.stat("commits") > commits + 60 and asked[200:]))


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_space_of_dropped_collections_comes_back_across_a_restart(start, ending):
    daemon = start(durability="sync")
    with daemon.connect() as client:
        for key in ("deleted", "replaced", "expired"):
            add(client, key, [member * 10 for member in names(10000)])
    with daemon.restart().connect() as client:
        full = client.stat("db_used_bytes")
        assert client.pipeline([("SADD", "kept", "a"), ("DEL", "deleted"), ("SET", "replaced", "v"),
                                ("PEXPIRE", "expired", 1)]) == [1, 1, "OK", 1]
        getattr(daemon, ending)()
    with daemon.start().connect() as client:
        wait_for(lambda: client.stat("db_used_bytes") < full / 4)
        assert client("KEYS", "*") == [b"kept", b"replaced"]
        wait_for(lambda: client.stat("members") == 1)
    daemon.stop()
    assert_check_passes(daemon.data_dir)


@pytest.mark.parametrize("command, kind", [("SSCAN", "SADD"), ("HSCAN", "HSET")])
def test_a_scan_under_churn_returns_each_lasting_member_once(start, command, kind):
    chance, width = random.Random(1), 1 + (kind == "HSET")
    members = [stem + b"%d" % i for stem in (b"", b"\xff", b"k" * 470, b"k" * 2000)
               for i in range(200)]
    lasting, fleeting = [b"", *members[::2]], members[1::2]
    with start(durability="nosync").connect() as client:
        def put(key, members):
            assert client(kind, key, *(member for member in members for _ in range(width))) >= 0

        def churn():
            put("c", chance.sample(fleeting, 30))
            client("SREM" if kind == "SADD" else "HDEL", "c", *chance.sample(fleeting, 30))

        for key, content in [("before", [b"stray"]), ("c", lasting), ("after", [b"stray"])]:
            put(key, content)
        found = scan(client, command, "COUNT", 7, between=churn)
    seen = found[::width]
    assert found[width - 1::width] == seen and len(seen) == len(set(seen))
    assert set(lasting) < set(seen) <= {b"", *members}


def test_a_scan_goes_on_through_a_set_that_is_replaced(client):
    add(client, "c", names(100))
    assert scan(client, "SSCAN", between=lambda: client("SUNIONSTORE", "c", "c")) == names(100)


def test_a_scan_seeks_to_a_literal_prefix(client):
    add(client, "c", names(2000, "a") + names(2000) + names(2000, "z"))
    assert client("SSCAN", "c", 0, "MATCH", "m:00123?", "COUNT", 11) == [b"0", names(1240)[1230:]]
    cursor, page = client("SSCAN", "c", 0, "MATCH", "?:00123?", "COUNT", 11)
    assert (cursor != b"0", page) == (True, [])
    assert client("SSCAN", "c", 1).startswith("ERR invalid cursor: it is stale")


@pytest.mark.parametrize("command", ["SRANDMEMBER c", "SRANDMEMBER c 2", "SRANDMEMBER c -30"])
def test_each_member_of_a_small_set_is_as_likely_as_the_others(client, command):
    members = [b"a", b"b", *names(18, "z")]
    add(client, "c", members)
    replies = client.pipeline([command.split()] * 3000)
    counts = collections.Counter(
        member for reply in replies for member in (reply if isinstance(reply, list) else [reply]))
    mean = counts.total() / len(members)
    assert all(abs(counts[member] - mean) < 7 * mean ** 0.5 for member in members), counts


@pytest.mark.parametrize("members", [
    names(12000), [b"a" * depth + b"%d" % i for depth in range(30) for i in range(400)],
], ids=["even", "lopsided"])
def test_random_commands_give_as_many_distinct_members_as_asked(client, members):
    add(client, "c", members)
    assert client("HSET", "h", *(word for member in members for word in (member, member))) == 12000
    for count in (1, 10, 300, 2500, 9000):
        pairs = client("HRANDFIELD", "h", count, "WITHVALUES")
        assert pairs[::2] == pairs[1::2]
        for picked in (client("SRANDMEMBER", "c", count), pairs[::2]):
            assert len(picked) == len(set(picked) & set(members)) == count
        repeats = client("SRANDMEMBER", "c", -count)
        assert len(repeats) == count and set(repeats) <= set(members)

    popped = [*client("SPOP", "c", 2500), *client("SPOP", "c", 9200)]
    assert client("SCARD", "c") == 300 and not any(client("SMISMEMBER", "c", *popped))
    assert sorted(popped + client.pipeline([("SPOP", "c")] * 300)) == sorted(members)
    assert client("EXISTS", "c") == 0


def test_a_reply_or_a_store_beyond_the_clients_memory_fails_and_changes_nothing(start):
    with start(max_client_memory="4mb", max_value_size="1mb").connect() as client:
        for member in names(100):
            assert client("SADD", "c", member * 7000) == client("HSET", "h", member, "v" * 60000)
        assert client("SET", "destination", "old") == "OK"
        for command in ["SMEMBERS c", "SUNION c", "SINTER c c", "SDIFF c none", "SPOP c 100",
                        "SPOP c 90", "SRANDMEMBER c -1000", "SSCAN c 0 COUNT 100", "HGETALL h",
                        "HVALS h"]:
            assert "max_client_memory" in client(*command.split()), command
        for command in ["SUNIONSTORE destination c", "COPY h destination REPLACE"]:
            assert "too large" in client(*command.split()), command
        assert "too large" in client("SRANDMEMBER", "c", 1 - 2**63)
        assert client.pipeline([("SCARD", "c"), ("GET", "destination")]) == [100, b"old"]


def test_a_copy_needs_room(start):
    with start(max_db_size="16mb").connect() as client:
        for member in names(140):
            assert client("SADD", "c", member * 8000) == 1
        assert "full" in client("COPY", "c", "twin")
        assert "full" in client("SUNIONSTORE", "twin", "c")
        assert client("KEYS", "*") == [b"c"]


def test_a_store_that_could_ask_too_many_questions_is_refused(client):
    others = names(1000, "other")
    add(client, "c", names(17000))
    client.pipeline(("SADD", other, "x") for other in others)
    assert client("SDIFFSTORE", "c", "c", *others).startswith("ERR too large for one write")
    assert client("SDIFFSTORE", "c", "c", *others[:1] * 1000) == 17000


@pytest.mark.slow
@pytest.mark.plain
def test_no_write_goes_through_more_members_than_the_limit(start):
    with start(durability="nosync").connect() as client:
        add(client, "c", names(WRITE_MAX + 1))
        add(client, "few", names(3))
        for command in ["COPY c few REPLACE", "SUNIONSTORE few c", "SINTERSTORE few c",
                        "SDIFFSTORE few c few", "SPOP c 2000000"]:
            assert client(*command.split()).startswith("ERR too large for one write"), command
        assert client("SINTERSTORE", "few", "c", "few") == 3
        assert client("SREM", "c", *names(1)) == client("COPY", "c", "twin") == 1
        assert client("SCARD", "twin") == WRITE_MAX
