"""Whichever node Sentinel chooses, and whenever. The tests play Sentinel."""

import concurrent.futures
import errno
import re
import shutil
import types

import pytest

from harness import encode, free_port, wait_for
from nodes import (address, ask, contents, info, is_error, order_as_sentinel, ping_as_sentinel,
                   stat, try_as_sentinel, wait_level, wait_linked, wait_logged, wait_writable)


def wait_acquainted(*nodes):
    def knows(node, other):
        return address(other) in (node.data_dir / "role").read_text()

    wait_for(lambda: all(knows(a, b) for a in nodes for b in nodes if a is not b))


@pytest.fixture
def trio(start, follow):
    primary = start(name="primary", sync_replicas=1)
    nodes = [primary, *(follow(primary, name, sync_replicas=1) for name in ("ahead", "behind"))]
    wait_writable(primary)
    assert ask(primary, "SET", "shared", 1) == "OK"
    wait_level(*nodes)
    wait_acquainted(*nodes)
    return nodes


@pytest.fixture
def orphans(trio):
    """The primary is dead, and only one of its replicas has its last acknowledged write."""
    primary, ahead, behind = trio
    behind.stop()
    assert ask(primary, "SET", "precious", 1) == "OK"
    primary.kill()
    assert ask(behind.start(), "GET", "precious") is None
    return trio


@pytest.mark.threads
@pytest.mark.parametrize("name", ["sentinel-0123abcd-cmd", ""], ids=["named", "nameless"])
def test_a_replica_that_is_behind_catches_up_before_it_serves(orphans, name):
    old, ahead, behind = orphans
    assert try_as_sentinel(behind, "NO", "ONE", name=name) == "OK"
    assert ask(behind, "GET", "precious") == b"1"

    assert is_error(ask(old.start(), "SET", "late", 1), "READONLY")
    wait_level(behind, ahead, old)
    assert stat(old, "full_copies") == stat(ahead, "discarded_commits") == 0


def test_a_candidate_that_reaches_nobody_waits_for_a_peer_and_takes_its_writes(orphans):
    _, ahead, behind = orphans
    ahead.stop()
    order_as_sentinel(behind, "NO", "ONE")
    assert (info(behind.restart())["role"], info(behind)["role_state"]) == ("master", "isolated")
    assert is_error(ask(behind, "SET", "key", 1), "NOREPLICAS")
    ahead.start()
    wait_writable(behind)
    assert ask(behind, "GET", "precious") == b"1"


def test_a_candidate_takes_the_writes_of_a_replica_that_it_never_knew(start, follow):
    primary = start(name="primary", sync_replicas=1)
    behind = follow(primary, "behind", sync_replicas=1)
    behind.stop()
    stranger = follow(primary, "stranger")
    wait_writable(primary)
    assert ask(primary, "SET", "precious", 1) == "OK"
    primary.kill()
    order_as_sentinel(behind.start(), "NO", "ONE")
    order_as_sentinel(stranger, "127.0.0.1", behind.port)
    wait_writable(behind)
    assert ask(behind, "GET", "precious") == b"1"


@pytest.mark.threads
def test_failing_over_and_back_at_once_loses_nothing(trio):
    for turn, node in enumerate([trio[1], trio[0], trio[2], trio[2], trio[0]], start=1):
        order_as_sentinel(node, "NO", "ONE")
        wait_writable(node)
        assert ask(node, "INCR", "turns") == turn
    wait_level(*trio)


def test_an_empty_replica_refuses_reads_and_promotion(start, relay_to):
    primary = start(name="primary")
    ask(primary, "SET", "key", 1)
    relay = relay_to(primary)
    relay.cut()
    replica = start(name="replica", replica_of=address(relay))
    for read in [["GET", "key"], ["SISMEMBER", "s", "m"], ["MATCH.DOMAIN", "s", "a.example"]]:
        assert is_error(ask(replica, *read), "LOADING")
    assert "unfit" in try_as_sentinel(replica, "NO", "ONE")
    relay.heal()
    wait_linked(replica)
    assert ask(replica, "GET", "key") == b"1"


def test_a_replica_that_is_cut_off_for_too_long_refuses_reads(start, follow, connect):
    primary = start(name="primary")
    replica = follow(primary, replica_max_lag_seconds=3600)
    assert ask(replica, "GET", "key") is None
    queueing = connect(replica)
    assert queueing.pipeline([["MULTI"], ["GET", "key"]]) == ["OK", "QUEUED"]
    primary.stop()
    assert ask(replica, "CONFIG", "SET", "replica_max_lag_seconds", 1) == "OK"
    wait_for(lambda: is_error(ask(replica, "GET", "key"), "MASTERDOWN"))
    assert is_error(queueing("EXEC"), "EXECABORT Transaction discarded because of: MASTERDOWN")
    assert is_error(ask(replica.restart(), "GET", "key"), "MASTERDOWN")
    primary.start()
    wait_for(lambda: ask(replica, "GET", "key") is None)


@pytest.fixture
def forked(trio):
    """The old primary is stopped, with more commits than the new one but of an abandoned branch."""
    old, new, other = trio
    new.stop()
    other.stop()
    ask(old, "CONFIG", "SET", "sync_replicas", 0)
    for _ in range(5):
        ask(old, "INCR", "abandoned")
    old.stop()
    other.start()
    order_as_sentinel(new.start(), "NO", "ONE")
    wait_writable(new)
    assert ask(new, "SET", "precious", 1) == "OK"
    new.kill()
    other.stop()
    assert info(old.start())["role"] == "master"
    return trio


def test_a_longer_abandoned_branch_does_not_outrank_the_current_one(forked):
    old, _, other = forked
    other.start()
    assert "newer data" in try_as_sentinel(old, "NO", "ONE")
    assert info(old)["slave_priority"] == "0"
    order_as_sentinel(other, "NO", "ONE")
    wait_level(other, old)
    assert set(contents(old)) == {b"shared", b"precious"}
    assert "discarding commits 2 to 6 (5 in all)" in old.log


def test_sentinel_cannot_point_a_replica_at_a_replaced_primary(forked):
    old, _, other = forked
    order_as_sentinel(other.start(), "127.0.0.1", old.port)
    wait_for(lambda: is_error(ping_as_sentinel(old), "MISCONF"))
    assert ask(other, "GET", "precious") == b"1" and ask(old, "PING") == "PONG"


def test_a_claimed_replica_confirms_nothing_for_the_old_primary(start, follow, relay_to):
    """Even if the new primary is lost before the replica has connected to it."""
    old = start(name="old", sync_replicas=1)
    port = free_port()
    relay = relay_to(types.SimpleNamespace(port=port))
    new = follow(old, "new", port=port, announce_address=address(relay))
    other = follow(old, "other")
    wait_writable(old)
    assert ask(old, "SET", "shared", 1) == "OK"
    wait_for(lambda: address(other) in (new.data_dir / "role").read_text())
    old.kill()
    relay.cut()
    order_as_sentinel(new, "NO", "ONE")
    new.kill()
    relay.reset()
    order_as_sentinel(other, "127.0.0.1", old.start().port)
    wait_for(lambda: is_error(ping_as_sentinel(old), "MISCONF"))
    assert is_error(ask(old, "SET", "key", 1), "NOREPLICAS")


def test_a_primary_that_came_back_empty_asks_to_be_replaced(trio):
    primary = trio[0]
    primary.kill()
    shutil.rmtree(primary.data_dir)
    primary.settings["sync_replicas"] = 0
    assert ask(primary.start(), "SET", "stray", 1) == "OK"
    wait_for(lambda: is_error(ping_as_sentinel(primary), "MISCONF"))

    order_as_sentinel(trio[1], "NO", "ONE")
    order_as_sentinel(primary, "127.0.0.1", trio[1].port)
    wait_level(trio[1], primary)
    assert set(contents(primary)) == {b"shared"}
    assert b"stray" in next(primary.data_dir.glob("discarded-*")).read_bytes()


def test_a_handover_outlasts_a_restart_with_nobody_to_ask(start, follow):
    old = start(name="old")
    new = follow(old, "new")
    order_as_sentinel(new, "NO", "ONE")
    new.stop()
    old.kill()
    assert is_error(ask(old.start(), "SET", "key", 1), "READONLY")
    assert "master_failover_state" not in info(new.start())  # which Valkey's Sentinel would act on


def test_a_primary_goes_on_after_a_client_makes_a_new_group_of_its_replicas(trio):
    primary, first, second = trio
    assert ask(first, "REPLICAOF", "NO", "ONE") == "OK"
    assert ask(second, "REPLICAOF", "127.0.0.1", first.port) == "OK"
    wait_for(lambda: "peers=\n" in (primary.data_dir / "role").read_text())
    assert info(primary.restart())["role"] == "master"


@pytest.mark.parametrize("by", ["Sentinel", "hand"])
def test_a_switch_waits_for_the_commit_in_flight(start, follow, traps, by):
    old = start(name="old", **traps.options("disk"))
    ask(old, "SET", "shared", 1)
    new = follow(old, "new")
    with old.connect() as client, concurrent.futures.ThreadPoolExecutor() as pool:
        with traps["journal_sync"].catching(shut=True) as trap:
            client.send(encode("SET", "precious", 1))
            trap.wait_until_holding()
            order = (pool.submit(order_as_sentinel, new, "NO", "ONE") if by == "Sentinel" else
                     pool.submit(ask, old, "REPLICAOF", "127.0.0.1", new.port))
            assert not concurrent.futures.wait([order], 0.3).done
        assert client.read() == "OK"
        order.result()
    wait_for(lambda: info(new)["master_repl_offset"] == info(old)["master_repl_offset"])
    assert ask(new, "GET", "precious") == b"1"


def test_a_replica_whose_sync_failed_confirms_nothing_and_is_not_promoted(start, follow, traps):
    primary = start(name="primary", sync_replicas=1, sync_timeout_ms=1000)
    replica = follow(primary, **traps.options("disk"))
    wait_writable(primary)
    assert ask(primary, "SET", "shared", 1) == "OK"
    traps["journal_sync"].set(error=errno.EIO, count=1)
    with primary.connect() as client:
        assert is_error(client("SET", "doubtful", 1), "UNCONFIRMED")
        assert client("WAIT", 1, 500) == 0
    assert info(replica)["slave_priority"] == "0"
    assert "unfit" in try_as_sentinel(replica, "NO", "ONE")
    replica.kill()


@pytest.mark.parametrize("trap, error", [("journal_sync", errno.EIO),
                                         ("journal_write", errno.ENOSPC)])
def test_a_primary_that_cannot_write_tells_sentinel_and_hands_over(start, follow, traps, trap,
                                                                   error):
    old = start(name="old", **traps.options("disk"))
    new = follow(old, "new")
    assert ask(old, "SET", "precious", 1) == "OK" and ping_as_sentinel(old) == "PONG"
    traps[trap].set(error=error)
    assert is_error(ask(old, "SET", "failed", 1), "ERR")
    assert is_error(ping_as_sentinel(old), "MISCONF")
    order_as_sentinel(new, "NO", "ONE")
    wait_logged(new, "has handed over")
    assert set(contents(new)) == {b"precious"} and info(old)["role"] == "slave"
    old.kill()


def test_a_node_that_came_back_empty_does_not_stand_in_for_a_silent_one(orphans):
    old, ahead, behind = orphans
    ahead.stop()
    order_as_sentinel(behind, "NO", "ONE")
    shutil.rmtree(old.data_dir)
    order_as_sentinel(old.start(), "127.0.0.1", behind.port)
    wait_for(lambda: "waiting for a peer" in behind.log or info(behind)["role_state"] == "primary")
    assert is_error(ask(behind, "SET", "key", 1), "NOREPLICAS")
    ahead.start()
    wait_writable(behind)
    assert ask(behind, "GET", "precious") == b"1"


def test_a_pair_goes_on_when_its_primary_comes_back_empty(start, follow):
    old = start(name="old")
    assert ask(old, "SET", "precious", 1) == "OK"
    new = follow(old, "new", sync_replicas=1)
    old.kill()
    shutil.rmtree(old.data_dir)
    order_as_sentinel(new, "NO", "ONE")
    order_as_sentinel(old.start(), "127.0.0.1", new.port)
    wait_writable(new)
    assert ask(old, "GET", "precious") == b"1"


def test_a_candidate_among_four_waits_for_a_replica_that_is_paused(trio, follow):
    primary, ahead, behind = trio
    fourth = follow(primary, "fourth", sync_replicas=1)
    wait_acquainted(*trio, fourth)
    behind.stop()
    fourth.stop()
    assert ask(primary, "SET", "precious", 1) == "OK"
    primary.kill()
    fourth.start()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        with ahead.frozen():
            order = pool.submit(order_as_sentinel, behind.start(), "NO", "ONE")
            wait_logged(behind, "has handed over")
        order.result()
    wait_writable(behind)
    assert ask(behind, "GET", "precious") == b"1"


def test_a_candidate_learns_of_a_new_replica_from_its_peers(trio, follow):
    primary, other, behind = trio
    behind.stop()
    stranger = follow(primary, "stranger")
    wait_acquainted(other, stranger)
    other.stop()
    assert ask(primary, "SET", "precious", 1) == "OK"
    primary.kill()
    other.start()
    order_as_sentinel(behind.start(), "NO", "ONE")
    wait_writable(behind)
    assert ask(behind, "GET", "precious") == b"1"


def test_a_candidate_that_cannot_store_the_last_commits_gives_the_role_back(start, follow, traps,
                                                                            relay_to):
    old = start(name="old")
    relay = relay_to(old)
    new = follow(relay, "new", **traps.options("disk"))
    relay.cut(b" 0000000000000000\r\n")  # only a request to follow ends so
    assert ask(old, "SET", "precious", 1) == "OK"
    traps["journal_write"].set(error=errno.ENOSPC)
    assert is_error(try_as_sentinel(new, "NO", "ONE"), "ERR")
    relay.heal()
    wait_writable(old)
    assert ask(old, "GET", "precious") == b"1"
    new.kill()


@pytest.mark.parametrize("why", ["demoted", "ineligible"])
def test_an_abandoned_branch_does_not_outrank_a_node_that_stepped_back(forked, why):
    old, new, other = forked
    if why == "demoted":
        order_as_sentinel(new.start(), "127.0.0.1", old.port)
    else:  # as it is after giving way to a node that is then lost
        new = other
        role = new.data_dir / "role"
        role.write_text(re.sub(r"in_step=\d+", "in_step=0", role.read_text()))
        new.start()
    assert "newer data" in try_as_sentinel(old, "NO", "ONE")
    assert ask(new, "GET", "precious") == b"1"


def test_a_replaced_primary_can_be_promoted_if_its_successor_is_lost_at_once(trio):
    old, new, other = trio
    old.kill()
    order_as_sentinel(new, "NO", "ONE")
    wait_writable(new)
    assert ask(new, "SET", "precious", 1) == "OK"
    new.kill()
    assert info(old.start())["role"] == "slave"
    order_as_sentinel(old, "NO", "ONE")
    wait_level(old, other)
    assert ask(old, "GET", "precious") == b"1"


def test_a_replica_refuses_reads_of_a_database_that_it_is_giving_up(start, relay_to):
    primary, stray = start(name="primary"), start(name="stray")
    ask(primary, "SET", "listed", 1)
    ask(stray, "SET", "stray", 1)
    relay = relay_to(primary)
    relay.cut()
    order_as_sentinel(stray, "127.0.0.1", relay.port)
    assert is_error(ask(stray, "GET", "listed"), "LOADING")
    relay.heal()
    wait_linked(stray)
    assert ask(stray, "GET", "listed") == b"1"


def test_sentinel_is_not_put_off_by_a_link_that_has_long_been_down(trio, connect):
    primary, replica, _ = trio
    primary.kill()
    wait_for(lambda: int(info(replica).get("master_link_down_since_seconds", 0)) > 0)
    sentinel, fresh = connect(replica), b"master_link_down_since_seconds:0\r\n"
    sentinel("CLIENT", "SETNAME", "sentinel-0123abcd-cmd")
    assert fresh in sentinel("INFO")
    ask(replica, "CONFIG", "SET", "sync_replicas", 0)
    assert fresh not in sentinel("INFO")
