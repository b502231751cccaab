"""RedisBloom's commands: its replies, byte for byte, and answers that are always right."""

import pytest

from harness import encode

WRONG_TYPE = "-WRONGTYPE Operation against a key holding the wrong kind of value"
INFO = ("+Capacity :9007199254740991 +Size :6 +Number_of_filters :1 +Number_of_items_inserted :3 "
        "+Expansion_rate :2")

# A command, its reply in RESP2, and its reply in RESP3 if that differs. Spaces part the lines of
# all but an error.
SCRIPT = [
    ("BF.EXISTS f a", ":0", "#f"),
    ("BF.MEXISTS f a b", "*2 :0 :0", "*2 #f #f"),
    ("BF.CARD f", ":0"),
    ("BF.INFO f", "-ERR not found"),
    ("BF.INSERT f NOCREATE ITEMS a", "-ERR not found"),
    ("BF.ADD f a", ":1", "#t"),
    ("bf.add f a", ":0", "#f"),
    ("BF.MADD f a b b", "*3 :0 :1 :0", "*3 #f #t #f"),
    ("BF.INSERT f CAPACITY 1 error 0.1 EXPANSION 4 NOCREATE ITEMS b items", "*2 :0 :1", "*2 #f #t"),
    ("BF.MEXISTS f items c", "*2 :1 :0", "*2 #t #f"),
    ("BF.CARD f", ":3"),
    ("BF.INFO f", "*10 " + INFO, "%5 " + INFO),
    ("BF.INFO f items", "*1 :3", "%1 +Number_of_items_inserted :3"),
    ("BF.INFO f nothing", "-Invalid information value"),
    ("BF.INFO f items size", "-ERR wrong number of arguments for 'bf.info' command"),
    ("BF.RESERVE f 0.01 100", "-ERR item exists"),
    ("BF.RESERVE g x 100", "-ERR bad error rate"),
    ("BF.RESERVE g 1 100", "-ERR (0 < error rate range < 1)"),
    ("BF.RESERVE g 0.01 1.5", "-ERR bad capacity"),
    ("BF.RESERVE g 0.01 0", "-ERR (capacity should be larger than 0)"),
    ("BF.RESERVE g 0.01 100 EXPANSION", "-ERR no expansion"),
    ("BF.RESERVE g 0.01 100 EXPANSION x", "-ERR bad expansion"),
    ("BF.RESERVE g 0.01 100 NONSCALING EXPANSION 2", "-Nonscaling filters cannot expand"),
    ("BF.INSERT g ERROR x ITEMS a", "-Bad error rate"),
    ("BF.INSERT g CAPACITY x ITEMS a", "-Bad capacity"),
    ("BF.INSERT g EXPANSION x ITEMS a", "-Bad expansion"),
    ("BF.INSERT g CAPACITY 0 ITEMS a", "-Bad argument received"),
    ("BF.INSERT g a b", "-Unknown argument received"),
    ("BF.INSERT g NOCREATE ITEMS", "-ERR wrong number of arguments for 'bf.insert' command"),
    ("BF.INSERT g NONSCALING ERROR", "-ERR wrong number of arguments for 'bf.insert' command"),
    ("EXISTS g", ":0"),
    ("HSET h a 1", ":1"),
    ("BF.EXISTS h a", ":0", "#f"),
    ("BF.MEXISTS h a", "*1 :0", "*1 #f"),
    *((command, WRONG_TYPE) for command in [
        "BF.ADD h a", "BF.MADD h a", "BF.INSERT h ITEMS a", "BF.RESERVE h 0.1 1", "BF.CARD h",
        "BF.INFO h"]),
]


@pytest.mark.parametrize("protocol", [2, 3])
def test_the_replies_are_those_of_redisbloom(client, protocol):
    client("HELLO", protocol)
    for command, *replies in SCRIPT:
        reply = replies[-1 if protocol == 3 else 0]
        lines = [reply] if reply[0] == "-" else [line.replace("_", " ") for line in reply.split()]
        client.send(encode(*command.split()))
        for line in lines:
            assert client.file.readline().decode() == line + "\r\n", command


def test_a_filter_never_fills_and_is_never_wrong(start):
    items = [f"item:{i}" for i in range(10000)]
    with start(epsilon=0.5).connect() as client:
        assert client("BF.RESERVE", "f", 0.9, 1, "NONSCALING") == "OK"
        assert client("BF.MADD", "f", *items[::2]) == [1] * 5000
        assert client.wait_flushed()("BF.MEXISTS", "f", *items) == [1, 0] * 5000
        assert client.stat("false_positives") > 100


def test_a_filter_is_a_set(client):
    assert client.pipeline([
        ("BF.MADD", "f", "a", "b"), ("SADD", "f", "c"), ("SREM", "f", "a"), ("TYPE", "f"),
        ("BF.MEXISTS", "f", "a", "b", "c"), ("SREM", "f", "b", "c"), ("EXISTS", "f"),
    ]) == [[1, 1], 1, 1, "set", [0, 1, 1], 2, 0]
    assert client("BF.INSERT", "f", "ITEMS", "a", "i" * 65536).startswith("ERR member too long")


def test_a_reserved_filter_exists_while_it_is_empty(start):
    daemon = start()
    with daemon.connect() as client:
        assert client("BF.RESERVE", "f", 0.01, 100, "EXPANSION", 2) == "OK"
        assert client.pipeline([("EXPIRE", "f", 1000), ("COPY", "f", "g")]) == [1, 1]
    with daemon.restart().connect() as client:
        for command, reply in {
            "SMEMBERS g": [], "SPOP g": None, "SPOP g 1": [], "SRANDMEMBER g -2": [], "SREM g a": 0,
            "SSCAN g 0": [b"0", []], "SUNIONSTORE h g": 0, "BF.CARD g": 0, "KEYS *": [b"f", b"g"],
            "BF.RESERVE g 0.01 100": "ERR item exists", "BF.INSERT g NOCREATE ITEMS a": [1],
            "PERSIST g": 1,
        }.items():
            assert client(*command.split()) == reply, command
