"""WAIT and sync_replicas."""

import time

import pytest

from harness import encode, wait_for
from nodes import (ask, contents, info, is_error, wait_level, wait_linked, wait_logged,
                   wait_writable)

pytestmark = pytest.mark.threads


def test_wait_counts_the_replicas_that_have_this_clients_writes(start, follow):
    primary = start()
    quick, slow = follow(primary, "quick"), follow(primary, "slow")
    with primary.connect() as client:
        with slow.frozen():
            assert client("SET", "key", 1) == "OK"
            assert client("WAIT", 1, 0) == 1
            assert ask(quick, "GET", "key") == b"1"
            assert client("WAIT", 2, 100) == 1
            assert client.pipeline([["MULTI"], ["WAIT", 2, 0], ["EXEC"]])[-1] == [1]
            assert ask(primary, "WAIT", 2, 0) == 2

            client.send(encode("WAIT", 2, 0) + encode("PING"))
            assert client.has_nothing_to_read()
            assert ask(primary, "SET", "other", 1) == "OK"
        assert [client.read(), client.read()] == [2, "PONG"]
        slow.kill()
        primary.kill()
        assert ask(slow.start(), "GET", "key") == b"1"


def test_a_wait_ends_with_an_error_when_the_primary_steps_down(start):
    primary, other = start(), start(name="other")
    with primary.connect() as client:
        client.send(encode("WAIT", 1, 0))
        assert client.has_nothing_to_read()
        ask(primary, "REPLICAOF", "127.0.0.1", other.port)
        assert is_error(client.read(), "ERR WAIT")


def test_wait_counts_no_replica_for_a_write_that_a_failover_discarded(start, follow):
    first = start(name="first")
    second = follow(first, "second")
    with first.connect() as lucky, first.connect() as unlucky:
        assert [lucky("SET", "shared", 1), lucky("WAIT", 1, 0)] == ["OK", 1]
        ask(second, "REPLICAOF", "NO", "ONE")
        assert unlucky("SET", "lost", 1) == ask(second, "SET", "kept", 1) == "OK"
        ask(first, "REPLICAOF", "127.0.0.1", second.port)
        wait_level(second, first)
        ask(first, "REPLICAOF", "NO", "ONE")
        ask(second, "REPLICAOF", "127.0.0.1", first.port)
        assert [lucky("WAIT", 1, 0), unlucky("WAIT", 1, 0)] == [1, 0]


def test_a_replica_that_connects_again_is_counted_once(start, follow, relay_to):
    primary = start()
    relay = relay_to(primary)
    replica = follow(relay)
    relay.cut()
    ask(replica, "REPLICAOF", "127.0.0.1", primary.port)
    wait_linked(replica)
    assert ask(primary, "WAIT", 1, 0) == ask(primary, "WAIT", 2, 200) == 1


def test_without_enough_replicas_writes_are_refused_and_reads_go_on(start, follow):
    primary = start(sync_replicas=1)
    assert is_error(ask(primary, "SET", "early", 1), "NOREPLICAS")
    replica = follow(primary)
    wait_writable(primary)
    assert ask(primary, "SET", "key", 1) == "OK"
    assert ask(replica, "GET", "key") == b"1"

    replica.kill()
    wait_logged(primary, "no longer feeding")
    assert is_error(ask(primary, "SET", "late", 1), "NOREPLICAS")
    assert contents(primary) == {b"key": (b"1", -1)}
    assert ask(primary, "CONFIG", "SET", "sync_replicas", 0) == "OK"
    assert ask(primary, "SET", "alone", 1) == "OK"


def test_a_write_is_neither_acknowledged_nor_seen_before_a_replica_has_it(start, follow):
    primary = start(sync_replicas=1, sync_timeout_ms=60000)
    replica = follow(primary)
    wait_writable(primary)
    with primary.connect() as client:
        with replica.frozen():
            client.send(encode("SET", "key", 1))
            time.sleep(0.2)
            assert ask(primary, "GET", "key") is None
            assert client.has_nothing_to_read()
        assert client.read() == "OK"


@pytest.mark.parametrize("write", [[["SADD", "seen", "a"]], [["MULTI"], ["INCR", "n"], ["EXEC"]]],
                         ids=["alone", "in a transaction"])
def test_a_write_that_is_not_confirmed_in_time_says_so_and_stops_the_next(start, follow, write):
    primary = start(sync_replicas=1, sync_timeout_ms=1500)
    replica = follow(primary)
    wait_writable(primary)
    with replica.frozen(), primary.connect() as client:
        assert is_error(client.pipeline(write)[-1], "UNCONFIRMED")
        assert is_error(client("SADD", "seen", "a"), "NOREPLICAS")
        assert client.stat("unconfirmed_commits") == 1
    wait_writable(primary)
    assert contents(replica) == contents(primary)


def test_a_queued_write_is_not_acknowledged_on_the_strength_of_an_unconfirmed_one(start, follow):
    primary = start(sync_replicas=1, sync_timeout_ms=1500)
    replica = follow(primary)
    wait_writable(primary)
    with primary.connect() as client:
        assert client.pipeline([["MULTI"], ["SADD", "seen", "a"]]) == ["OK", "QUEUED"]
        with replica.frozen():
            assert is_error(ask(primary, "SADD", "seen", "a"), "UNCONFIRMED")
            assert is_error(client("EXEC"), "NOREPLICAS")
            reads = [["WATCH", "seen"], ["MULTI"], ["SCARD", "seen"], ["EXEC"]]
            assert client.pipeline(reads)[-1] == [1]


def test_one_stalled_replica_of_two_holds_up_no_write(start, follow):
    primary = start(sync_replicas=1, sync_timeout_ms=60000)
    quick, slow = follow(primary, "quick"), follow(primary, "slow")
    wait_writable(primary)
    with slow.frozen(), primary.connect() as client, quick.connect() as reader:
        for i in range(1, 50):
            assert client("INCR", "n") == i
            assert reader("GET", "n") == b"%d" % i


def test_a_write_that_waits_for_a_replica_is_answered_at_a_shutdown(start, follow):
    primary = start(sync_replicas=1, sync_timeout_ms=60000)
    replica = follow(primary)
    wait_writable(primary)
    with primary.connect() as client:
        with replica.frozen():
            client.send(encode("SET", "key", 1))
            wait_for(lambda: info(primary)["master_repl_offset"] == "1")
            primary.process.terminate()
            assert is_error(client.read(), "UNCONFIRMED")
        primary.stop()
