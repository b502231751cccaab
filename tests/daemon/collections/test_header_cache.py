"""A miss on a member reads no header, however many collections there are."""

import pytest

from harness import wait_for

EPSILON = 1 / 256


def each(client, template, count, reply):
    for start in range(0, count, 10000):
        client.send(b"".join(template % i for i in range(start, start + 10000)))
        assert client.file.read(len(reply) * 10000) == reply * 10000


def probes_for_misses(client, traps, count, member):
    """Counted where the daemon calls LMDB."""
    before = traps["probe"].calls
    each(client, b"SISMEMBER set:%d " + member + b"\r\n", count, b":0\r\n")
    return traps["probe"].calls - before


@pytest.mark.parametrize("count", [70_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_misses_on_members_read_no_header(start, connect, traps, count):
    daemon = start(epsilon=EPSILON, durability="nosync", **traps.options("disk"))
    client = connect(daemon)
    each(client, b"SADD set:%d member\r\n", count, b":1\r\n")
    assert probes_for_misses(client.wait_flushed(), traps, count, b"a") <= 2 * EPSILON * count

    client = connect(daemon.restart()).wait_ready()
    assert probes_for_misses(client, traps, count, b"b") >= count
    assert probes_for_misses(client, traps, count, b"c") <= 2 * EPSILON * count


def test_a_full_cache_keeps_to_its_size_and_stays_right(start, connect):
    client = connect(start(durability="nosync"))
    each(client, b"SADD set:%d a\r\n", 20000, b":1\r\n")
    assert client.stat("header_cache_bytes") > 1 << 20
    assert client("CONFIG", "SET", "header_cache_size", "1mb") == "OK"
    each(client, b"SADD set:%d b\r\n", 20000, b":1\r\n")
    each(client, b"DEL set:%d\r\n", 10000, b":1\r\n")
    wait_for(lambda: client.stats("buffered_writes", "pending_removals") == {
        "buffered_writes": 0, "pending_removals": 0})
    assert client.pipeline(("SCARD", f"set:{i}") for i in range(20000)) == [0] * 10000 + [2] * 10000
    assert 1 << 19 < client.stat("header_cache_bytes") <= 1 << 20
