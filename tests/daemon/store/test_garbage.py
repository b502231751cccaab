"""Whoever makes garbage pays for it."""

import pytest

from harness import Error, encode, wait_for

BACKLOG = 120_000
BATCH = 20_000
CREDIT = 16_384  # removals that writes may use without waiting


def names(count, prefix=b""):
    return [b"%b%d" % (prefix, i) for i in range(count)]


def delete_a_set(client, traps, count):
    assert client("SADD", "old", *names(count)) == count
    return lambda: client("DEL", "old")


def flush_a_database(client, traps, count):
    assert client("SET", "kept", 1) == client("SELECT", 1) == "OK"
    client.fill(names(count))
    return lambda: client("FLUSHDB")


def let_keys_expire(client, traps, count):
    for start in range(0, count, BATCH):
        client.send(b"".join(b"SET %d 1 EX 1000\r\n" % i for i in range(start, start + BATCH)))
        assert client.file.read(5 * BATCH) == b"+OK\r\n" * BATCH
    return lambda: traps.move_clock(2000)


@pytest.mark.parametrize("prepare", [delete_a_set, flush_a_database, let_keys_expire])
def test_while_removal_is_behind_each_new_record_waits_for_two_removals(start, connect, traps,
                                                                        prepare):
    client = connect(start(databases=2, durability="nosync", **traps.options("clock")))
    make_garbage = prepare(client, traps, BACKLOG)
    writes = b"".join(encode("SADD", i, *names(BATCH)) for i in range(3))
    before = client.stat("dictionary_writes")
    make_garbage()
    wait_for(lambda: client.stat("dictionary_writes") > before + 10)

    client.send(writes)
    assert [client.read() for _ in range(3)] == [BATCH] * 3
    assert client("SET", "last", 1) == "OK"
    removed = client.stat("dictionary_writes") - before - 3 * BATCH
    assert removed >= 2 * 3 * BATCH - CREDIT
    wait_for(lambda: client.stat("pending_removals") == 0)
    assert client.stat("dictionary_writes") - before - 3 * BATCH >= BACKLOG


@pytest.mark.parametrize("prepare", [delete_a_set, flush_a_database, let_keys_expire])
def test_pending_removals_counts_what_is_left(start, connect, traps, prepare):
    daemon = start(databases=2, **traps.options("disk clock"))
    client, observer = connect(daemon), connect(daemon)
    make_garbage = prepare(client, traps, BATCH)
    assert client.stat("pending_removals") == 0
    with traps["journal_sync"].catching(shut=True, skip=prepare is not let_keys_expire) as syncs:
        make_garbage()
        syncs.wait_until_holding()
        wait_for(lambda: observer.stat("pending_removals") == BATCH)
    wait_for(lambda: observer.stat("pending_removals") == 0)


def test_a_wait_for_garbage_collection_shows_in_the_stall_counter(start, connect):
    client = connect(start(durability="nosync", write_buffer_size="4gb"))
    churn = (encode("SADD", "set", *names(BATCH)) + encode("DEL", "set")) * 3

    def stalled():
        client.send(churn)
        assert [client.read() for _ in range(6)] == [BATCH, 1] * 3
        return client.stat("write_stall_microseconds") > 0

    wait_for(stalled)


def test_a_wait_for_a_flush_near_max_db_size_shows_in_the_stall_counter(start, connect):
    client = connect(start(max_db_size="1mb"))

    def stalled():
        small, large = client.pipeline([("SET", "small", 1), ("SET", "large", b"x" * (2 << 20))])
        assert small == "OK" and isinstance(large, Error)
        return client.stat("write_stall_microseconds") > 0

    wait_for(stalled)
