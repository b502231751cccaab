"""What must never cost a replica its data, or a primary its disk."""

import contextlib
import os
import pathlib
import shutil

import pytest

import confine
import tamper
from harness import Client, encode, run, wait_for
from nodes import (address, ask, contents, info, is_error, order_as_sentinel, stat, wait_level,
                   wait_linked, wait_logged)


def fill_random(node, prefix, megabytes):
    with node.connect() as client:
        for i in range(megabytes * 16):
            assert client("SET", f"{prefix}:{i}", os.urandom(1 << 16)) == "OK"


def size_of(directory):
    return sum(path.stat().st_size for path in directory.rglob("*") if path.is_file())


@pytest.fixture
def pair(start, follow):
    primary = start(name="primary")
    ask(primary, "SET", "precious", 1)
    return primary, follow(primary)


def come_back_empty(node):
    node.kill()
    shutil.rmtree(node.data_dir)
    return node.start()


def test_a_replica_keeps_its_data_from_a_primary_that_came_back_empty(pair):
    primary, replica = pair
    come_back_empty(primary)
    wait_logged(replica, "the primary is empty, so this node keeps its data")
    wait_logged(primary, "will not follow")
    ask(primary, "SET", "new", 1)
    replica.restart()
    wait_logged(replica, "the primary holds an unrelated database")
    assert set(contents(replica)) == {b"precious"}
    assert (stat(replica, "primary_declined"), info(replica)["slave_priority"]) == (1, "100")

    assert ask(replica, "REPLICAOF", "127.0.0.1", primary.port) == "OK"
    wait_level(primary, replica)
    assert set(contents(replica)) == {b"new"}
    assert "discarding all the data" in replica.log


def test_a_replica_keeps_its_data_from_a_primary_restored_from_a_backup(pair, tmp_path):
    primary, replica = pair
    assert run("backup", "--data-dir", primary.data_dir, tmp_path / "backup").returncode == 0
    ask(primary, "SET", "newer", 1)
    wait_level(primary, replica)
    with replica.frozen():
        primary.kill()
        shutil.rmtree(primary.data_dir)
        (tmp_path / "backup").rename(primary.data_dir)
        ask(primary.start(), "SET", "other", 1)
    wait_logged(replica, "lacks commits that this replica has")
    assert info(replica)["master_repl_offset"] == info(primary)["master_repl_offset"]
    assert set(contents(replica)) == {b"precious", b"newer"}


def test_a_backup_is_kept_on_a_node_that_has_replica_of(pair, start, tmp_path):
    primary, _ = pair
    assert run("backup", "--data-dir", primary.data_dir, tmp_path / "restored").returncode == 0
    other = start(name="other")
    ask(other, "SET", "stray", 1)
    restored = start(name="restored", replica_of=address(other))
    wait_logged(restored, "so this node keeps its data")
    assert set(contents(restored)) == {b"precious"}


def test_a_group_is_restored_from_a_backup_as_the_manual_says(pair, follow, tmp_path):
    primary, replica = pair
    ask(replica, "REPLICAOF", "NO", "ONE")
    ask(primary, "REPLICAOF", "127.0.0.1", replica.port)
    assert run("backup", "--data-dir", replica.data_dir, tmp_path / "backup").returncode == 0
    ask(replica, "FLUSHALL")
    wait_level(replica, primary)
    for node in pair:
        node.stop()
        shutil.rmtree(node.data_dir)
        shutil.copytree(tmp_path / "backup", node.data_dir)
    ask(primary.start(), "SET", "later", 1)
    empty = follow(primary, "empty")
    wait_level(primary, replica.start(), empty)
    assert set(contents(replica)) == set(contents(empty)) == {b"precious", b"later"}
    assert stat(replica, "full_copies") == 0


def test_a_replica_from_before_the_oldest_history_takes_a_copy(pair):
    primary, replica = pair
    replica.stop()
    for i in range(32):
        ask(primary.restart(), "SET", i, 1)
    wait_level(primary, replica.start())
    assert len(contents(replica)) == 33


def test_a_damaged_backlog_leads_to_a_full_copy(start, follow):
    primary = start(name="primary", write_buffer_size="1mb")
    replica = follow(primary)
    replica.stop()
    fill_random(primary, "key", 2)
    with primary.connect() as client:
        client.wait_flushed()
    with sorted(primary.data_dir.glob("journal-*"))[2].open("r+b") as segment:
        segment.seek(100000)
        segment.write(bytes(16))
    wait_level(primary, replica.start())
    assert contents(replica) == contents(primary) and stat(replica, "full_copies") == 1


def test_a_replica_without_a_port_follows_unseen_by_sentinel(pair, start, tmp_path):
    primary, _ = pair
    path = tmp_path / "socket"
    start(name="local", replica_of=address(primary), port="off", unix_socket=path)
    with Client(path) as client:
        wait_for(lambda: client("GET", "precious") == b"1")
    assert info(primary)["connected_slaves"] == "2" and "slave1" not in info(primary)


def test_a_replica_heeds_its_max_db_size(start, follow):
    primary = start(name="primary")
    early = follow(primary, "early", max_db_size="4mb")
    fill_random(primary, "key", 5)
    wait_logged(early, "the data exceeds max_db_size")
    assert info(early)["slave_priority"] == "0"
    with primary.connect() as client:
        client.wait_flushed()
    late = start(name="late", replica_of=address(primary), max_db_size="4mb")
    wait_logged(late, "would exceed max_db_size")


@pytest.mark.plain
def test_a_node_on_a_full_disk_changes_its_role_but_begins_no_copy(pair, start):
    primary, replica = pair
    other = start(name="other")
    fill_random(other, "key", 1)
    with other.connect() as client:
        client.wait_flushed()
    replica.stop()
    with confine.with_mounts('(cd "$0"; mount -t tmpfs -o size=16m full "$0"; cp * "$0")',
                             replica.data_dir):
        replica.start()
    wait_linked(replica)
    with contextlib.suppress(OSError):
        pathlib.Path(f"/proc/{replica.process.pid}/root{replica.data_dir}/filler").write_bytes(
            bytes(16 << 20))
    wait_for(lambda: info(replica)["slave_priority"] == "0")
    assert ask(replica, "REPLICAOF", "127.0.0.1", other.port) == "OK"
    wait_logged(replica, "would not fit on the disk")
    assert ask(replica, "REPLICAOF", "127.0.0.1", primary.port) == "OK"
    wait_linked(replica)
    replica.kill()


@pytest.mark.slow
def test_eight_copies_are_sent_at_once_and_show_their_progress(start, relay_to):
    primary = start(name="primary")
    fill_random(primary, "key", 16)
    for i in range(9):
        relay = relay_to(primary)
        relay.allowance = 2 << 20
        replica = start(name=f"replica{i}", replica_of=address(relay))
        if i < 8:
            wait_for(lambda: 0 < int(info(replica).get("master_sync_perc", 0)) < 100)
    wait_logged(replica, "it is sending 8 full copies already")


def test_a_sentinel_cannot_make_anyone_follow_a_node_that_lost_its_data(pair, start):
    empty = start(name="empty")
    for node in pair:
        order_as_sentinel(node, "127.0.0.1", empty.port)
        wait_logged(node, "the primary is empty")
        assert set(contents(node)) == {b"precious"}


def test_a_replica_that_has_never_been_in_step_has_priority_zero(start, relay_to):
    primary = start(name="primary")
    relay = relay_to(primary)
    relay.cut()
    replica = start(name="replica", replica_of=address(relay))
    assert info(replica)["slave_priority"] == "0"
    relay.heal()
    wait_linked(replica)
    relay.cut()
    assert info(replica.restart())["slave_priority"] == "100"
    assert info(come_back_empty(replica))["slave_priority"] == "0"


def test_a_repaired_replica_has_priority_zero_until_it_has_taken_a_copy(pair):
    primary, replica = pair
    replica.stop()
    tamper.replace(replica.data_dir / "data.mdb", b"precious", b"preciouz")
    repair = run("check", "--data-dir", replica.data_dir, "--repair", "--drop-damaged")
    assert repair.returncode == 0
    assert contents(replica.start()) == {}
    assert (info(replica)["slave_priority"], info(replica)["replica_announced"]) == ("0", "0")
    wait_logged(replica, "has been repaired")

    assert ask(replica, "REPLICAOF", "127.0.0.1", primary.port) == "OK"
    wait_level(primary, replica)
    assert (set(contents(replica)), info(replica)["slave_priority"]) == ({b"precious"}, "100")


def test_an_offline_import_into_a_replica_is_refused(pair):
    primary, replica = pair
    replica.stop()
    done = run("import", "--data-dir", replica.data_dir, "-", input=encode("SET", "stray", 1))
    assert done.returncode == 1 and f"its primary, {address(primary)}" in done.stderr.decode()
    wait_level(primary, replica.start())
    assert set(contents(replica)) == {b"precious"}


@pytest.mark.parametrize("mishap", ["replica killed", "primary emptied", "promotion"])
def test_a_half_finished_copy_leaves_the_old_data(start, relay_to, mishap):
    primary, replica = start(name="primary"), start(name="replica")
    fill_random(primary, "new", 4)
    ask(replica, "SET", "old", 1)
    relay = relay_to(primary)
    relay.allowance = 2 << 20
    assert ask(replica, "REPLICAOF", "127.0.0.1", relay.port) == "OK"
    wait_for(lambda: relay.allowance <= 0)
    assert is_error(ask(replica, "GET", "old"), "LOADING")
    assert info(replica)["slave_priority"] == "0"

    if mishap == "replica killed":
        replica.kill()
        assert is_error(ask(replica.start(), "GET", "old"), "LOADING")
        assert stat(replica, "keys") == 1
        relay.heal()
        wait_level(primary, replica)
        assert contents(replica) == contents(primary)
        return
    if mishap == "primary emptied":
        come_back_empty(primary)
        relay.reset()
        relay.heal()
        wait_logged(replica, "the primary is empty")
    else:
        assert ask(replica, "REPLICAOF", "NO", "ONE") == "OK"
        relay.heal()
        assert ask(replica, "INCR", "old") == 2
    replica.restart()
    wait_for(lambda: mishap == "promotion" or stat(replica, "primary_declined"))
    assert set(contents(replica)) == {b"old"}


def test_a_changed_bit_in_a_copy_or_a_commit_is_noticed_and_sent_again(start, follow, relay_to):
    primary = start()
    fill_random(primary, "copied", 1)
    relay = relay_to(primary)
    relay.flip_at = 500000
    replica = follow(relay)
    assert replica.log.count("damaged") == 1

    relay.flip_at = relay.carried + 500000
    fill_random(primary, "fed", 1)
    wait_level(primary, replica)
    assert replica.log.count("damaged") == 2
    assert contents(replica) == contents(primary)


def test_a_stalled_replica_holds_back_a_bounded_journal_and_then_takes_a_copy(start, follow):
    primary = start(replica_backlog_size="1mb", write_buffer_size="1mb")
    replica = follow(primary)
    with replica.frozen(), primary.connect() as client:
        for _ in range(150):
            assert client("SET", "hot", os.urandom(200000)) == "OK"
        assert client("GET", "absent") is None
        wait_for(lambda: size_of(primary.data_dir) < 8 << 20)
    wait_level(primary, replica)
    assert contents(replica) == contents(primary)
    wait_for(lambda: replica.log.count("installed a full copy") == 2)


@pytest.mark.slow
def test_a_stalled_copy_is_given_up_before_it_fills_the_disk(start, relay_to):
    primary = start(name="primary", replica_backlog_size="1mb", write_buffer_size="4mb")
    fill_random(primary, "key", 24)
    relay = relay_to(primary)
    relay.allowance = 1 << 20
    replica = start(name="replica", replica_of=address(relay))
    wait_for(lambda: relay.allowance <= 0)
    for _ in range(12):
        fill_random(primary, "key", 24)
    assert "its copy is too slow" in primary.log
    assert (primary.data_dir / "data.mdb").stat().st_blocks * 512 < 100 << 20
    relay.heal()
    wait_level(primary, replica)
