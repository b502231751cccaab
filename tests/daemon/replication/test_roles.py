"""Promotions and demotions, by hand and as Sentinel orders them."""

import concurrent.futures
import os

import pytest

from harness import Error, run, wait_for
from nodes import (address, ask, contents, info, is_error, order_as_sentinel, stat, wait_level,
                   wait_linked, wait_logged)


def crash(node):
    node.kill()
    return node.start()


def test_the_role_outlives_a_crash_and_outranks_an_unchanged_setting(start, follow):
    first, third = start(name="first"), start(name="third")
    second = follow(first, "second")
    assert ask(second, "REPLICAOF", "NO", "ONE") == "OK"
    assert ask(crash(second), "SET", "key", 1) == "OK"

    assert ask(first, "SLAVEOF", "localhost", second.port) == "OK"
    assert is_error(ask(crash(first), "SET", "key", 2), "READONLY")
    wait_level(second, first)
    assert ask(first, "REPLICAOF", "localhost", second.port).startswith("OK Already connected")

    ask(third, "SET", "elsewhere", 1)
    second.settings["replica_of"] = address(third)
    wait_level(third, second.restart())
    del second.settings["replica_of"]
    assert info(second.restart())["master_port"] == str(third.port)


def test_a_role_that_cannot_be_saved_is_not_taken(start):
    node = start()
    (node.data_dir / "role.new").mkdir()
    assert "cannot write" in ask(node, "REPLICAOF", "127.0.0.1", node.port)
    assert ask(node, "SET", "key", 1) == "OK"


def test_a_role_file_of_version_1_1_is_read(start):
    primary, replica = start(name="primary"), start(name="replica")
    replica.stop()
    (replica.data_dir / "role").write_text(f"id=7\nprimary={address(primary)}\nconfigured=\n"
                                           "term=0\nconsent=0\nin_step=0\nhas_replicas=0\n")
    wait_linked(replica.start())


def test_a_damaged_role_file_stops_the_start_and_names_the_remedy(start, follow):
    replica = follow(start())
    replica.stop()
    path = replica.data_dir / "role"
    path.write_bytes(path.read_bytes()[:40])
    done = run("--data-dir", replica.data_dir, "--port", replica.port)
    assert done.returncode == 1 and f"{path} is not as broomd wrote it" in done.stderr.decode()


def test_the_others_resume_from_a_promoted_replica_without_a_copy(start, follow, relay_to):
    old = start(name="old")
    ask(old, "SET", "bulk", os.urandom(3 << 20))
    new, behind = follow(old, "new", write_buffer_size="1mb"), follow(old, "behind")
    behind.stop()
    for _ in range(20):
        ask(old, "SET", "missed", os.urandom(50000))
        wait_level(old, new)
    with new.connect() as client:
        client.wait_flushed()
    assert ask(old, "REPLICAOF", "127.0.0.1", new.port) == "OK"
    wait_for(lambda: info(new)["master_repl_offset"] == info(old)["master_repl_offset"])
    assert ask(new, "REPLICAOF", "NO", "ONE") == "OK"
    assert ask(new, "SET", "after", 1) == "OK"

    relay = relay_to(new)
    ask(behind.start(), "REPLICAOF", "127.0.0.1", relay.port)
    wait_level(new, old, behind)
    assert contents(old) == contents(behind) == contents(new) and len(contents(new)) == 3
    assert relay.carried < 2 << 20 and "full copy from" not in old.log


def test_an_old_primary_discards_its_own_writes_and_logs_them(start, follow):
    old = start(name="old")
    ask(old, "SET", "shared", 1)
    new = follow(old, "new")
    fork = int(info(new)["master_repl_offset"])
    assert ask(new, "REPLICAOF", "NO", "ONE") == "OK"
    for i in range(3):
        assert ask(old, "SET", f"lost:{i}", 1) == ask(new, "SET", f"kept:{i}", 1) == "OK"

    order_as_sentinel(old, "127.0.0.1", new.port)
    wait_level(new, old)
    assert contents(old) == contents(new) and ask(old, "GET", "lost:0") is None
    assert f"discarding commits {fork + 1} to {fork + 3} (3 in all)" in old.log
    assert stat(old, "discarded_commits") == 3


@pytest.mark.parametrize("renaming", [False, True], ids=["from the journal", "as an export"])
def test_discarded_commits_go_to_a_file_that_import_reads(start, follow, renaming):
    old = start(name="old")
    with old.connect() as client:
        client.pipeline([["SADD", "set", "a", "b"], ["HSET", "hash", "f", 1, "g", 2],
                         ["MSET", "gone", 1, "untouched", 1]])
        new = follow(old, "new")
        assert ask(new, "REPLICAOF", "NO", "ONE") == "OK"
        for write in [["SET", "text", "a\r\nb", "EX", 9999], ["SADD", "set", "c"],
                      ["SREM", "set", "a"], ["HSET", "hash", "f", 3], ["HDEL", "hash", "g"],
                      ["EXPIRE", "hash", 9999], ["SADD", "fresh", 1, 2],
                      ["RENAME", "set", "moved"] if renaming else ["DEL", "gone"]]:
            assert not isinstance(client(*write), Error)
    before = contents(old)
    order_as_sentinel(old, "127.0.0.1", new.port)
    wait_level(new, old)
    assert contents(old) != before

    [path] = old.data_dir.glob("discarded*")
    assert str(path) in old.log and (b"untouched" in path.read_bytes()) == renaming
    assert run("import", "--server", address(new), path).returncode == 0
    assert {key: value for key, value in contents(new).items()
            if not (renaming and key == b"set")} == before


def test_a_replica_that_slept_through_two_failovers_needs_no_order(start, follow):
    first = start(name="first")
    ask(first, "SET", "shared", 1)
    second, sleeper = follow(first, "second"), follow(first, "sleeper")
    ask(second, "REPLICAOF", "NO", "ONE")
    ask(first, "SET", "lost", 1)
    wait_level(first, sleeper)
    sleeper.stop()
    ask(first, "REPLICAOF", "127.0.0.1", second.port)
    wait_linked(first)
    ask(first, "REPLICAOF", "NO", "ONE")
    wait_level(first, sleeper.start())
    assert set(contents(sleeper)) == {b"shared"}


@pytest.mark.threads
def test_a_primary_hands_over_every_acknowledged_write_when_sentinel_promotes(start, follow):
    def count_until_refused():
        with old.connect() as client:
            last = 0
            while last < 5000 and not isinstance(reply := client("INCR", "n"), Error):
                last = reply
            return last, reply

    old = start(name="old")
    new = follow(old, "new")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        writer = pool.submit(count_until_refused)
        wait_for(lambda: int(ask(new, "GET", "n") or 0) > 20)
        order_as_sentinel(new, "NO", "ONE")
        last, refusal = writer.result()
    assert is_error(refusal, "READONLY")
    assert ask(new, "INCR", "n") == last + 1

    order_as_sentinel(old, "127.0.0.1", new.port)
    wait_level(new, old)
    assert "with nothing discarded" in old.log


def test_a_primary_takes_writes_again_if_the_failover_is_called_off(start, follow):
    primary = start()
    replica = follow(primary)
    order_as_sentinel(replica, "NO", "ONE")
    assert is_error(ask(primary, "SET", "key", 1), "READONLY")
    order_as_sentinel(replica, "127.0.0.1", primary.port)
    wait_for(lambda: info(primary).get("connected_slaves") == "1" and
             info(primary)["role_state"] == "primary")
    assert ask(primary, "SET", "key", 1) == "OK"


def test_a_paused_primary_learns_of_the_promotion_when_it_wakes(start, follow):
    old = start(name="old")
    new = follow(old, "new")
    with old.frozen():
        order_as_sentinel(new, "NO", "ONE")
        assert ask(new, "SET", "key", 1) == "OK"
    wait_logged(old, "promoted in this node's place")
    assert is_error(ask(old, "SET", "key", 2), "READONLY")
