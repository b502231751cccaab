"""A replica copies its primary, follows it, and resumes where it stopped."""

import concurrent.futures
import os
import re
import time
import urllib.request

import pytest

from certificates import Authority
from harness import ROOT, free_port, run, wait_for
from nodes import address, ask, contents, info, is_error, stat, wait_level, wait_linked, wait_logged

BULK = 3 << 20


def fill_bulk(node, count=30):
    with node.connect() as client:
        for i in range(count):
            assert client("SET", f"bulk:{i}", os.urandom(BULK // 30)) == "OK"


def write_every_kind(client, tag):
    replies = client.pipeline([
        ("SET", f"{tag}:plain", b"\0\xff\r\n"), ("SET", f"{tag}:lease", "v", "EX", 10000),
        ("SET", tag * 2000, "a long key"), ("SET", f"{tag}:large", os.urandom(2 << 20)),
        ("INCRBYFLOAT", "sum", 0.1), ("APPEND", "log", tag), ("SET", "gone", 1), ("DEL", "gone"),
        ("SADD", f"{tag}:draft", *range(3000)), ("SPOP", f"{tag}:draft", 5),
        ("RENAME", f"{tag}:draft", "set"), ("HSET", f"{tag}:hash", "a", 1, "b", 2),
        ("HDEL", f"{tag}:hash", "a"), ("EXPIRE", f"{tag}:hash", 10000)])
    assert not [reply for reply in replies if is_error(reply, "")]


@pytest.mark.threads
def test_a_replica_gets_what_was_written_before_during_and_after_its_copy(start):
    primary, replica = start(name="primary"), start(name="replica")
    with primary.connect() as client:
        client.fill(f"old:{i}" for i in range(5000))
        write_every_kind(client, "before")
        assert ask(replica, "REPLICAOF", "127.0.0.1", primary.port) == "OK"
        while info(replica)["master_link_status"] != "up":
            client("INCR", "meanwhile")
        write_every_kind(client, "after")
        wait_level(primary, replica)
        assert contents(replica) == contents(primary)

        assert client.pipeline([["FLUSHALL"], ["SET", "last", 1]]) == ["OK", "OK"]
        wait_level(primary, replica)
        assert contents(replica) == {b"last": (b"1", -1)}
    replica.stop()
    assert run("check", "--data-dir", replica.data_dir).returncode == 0


def test_a_replica_refuses_every_write(start, follow):
    primary = start()
    assert ask(primary, "SET", "key", "v") == "OK"
    with follow(primary).connect() as client:
        for words in (["SET", "key", "w"], ["DEL", "key"], ["DEL", "absent"], ["FLUSHALL"],
                      ["SADD", "set", 1], ["EXPIRE", "key", 1], ["GETDEL", "key"]):
            assert is_error(client(*words), "READONLY"), words
        *_, outcome = client.pipeline([["MULTI"], ["SET", "key", "w"], ["EXEC"]])
        assert is_error(outcome, ("READONLY", "EXECABORT"))
        assert client("GET", "key") == b"v"
        assert is_error(client("WAIT", 1, 1), "ERR WAIT cannot be used with replica")


@pytest.mark.threads
def test_a_replica_shows_whole_transactions_only(start, follow):
    def transfer():
        with primary.connect() as client:
            for _ in range(300):
                client.pipeline([["MULTI"], ["INCR", "a"], ["SET", "pad", "x" * 30000],
                                 ["DECR", "b"], ["EXEC"]])

    primary = start()
    ask(primary, "MSET", "a", 0, "b", 0)
    seen = set()
    with follow(primary).connect() as client, concurrent.futures.ThreadPoolExecutor() as pool:
        writer = pool.submit(transfer)
        while 300 not in seen:
            a, b = map(int, client("MGET", "a", "b"))
            assert a + b == 0
            assert not writer.done() or not writer.exception()
            seen.add(a)
    assert len(seen) > 2


@pytest.mark.threads
@pytest.mark.parametrize("question, pattern", [
    (["INFO", "replication"], r"master_repl_offset:(\d+)"),
    (["INFO", "replication"], r"slave_repl_offset:(\d+)"),
    (["STATS", "replication_offset"], r":(\d+)"), (["ROLE"], r"(\d+)]")],
    ids=["INFO", "INFO for Sentinel", "STATS", "ROLE"])
def test_a_replica_reports_no_commit_that_it_does_not_show(start, follow, question, pattern):
    primary = start()
    with follow(primary).connect() as reader, primary.connect() as writer:
        for commit in range(1, 101):
            assert writer("INCR", "commits") == commit
            offset = 0
            while offset < commit:
                answer, shown = reader.pipeline([question, ["GET", "commits"]])
                offset = int(re.search(pattern, str(answer))[1])
                assert int(shown or 0) >= offset


def test_a_replica_answers_misses_from_a_filter_of_its_own(start, follow):
    def false_positives_among(node, keys):
        with node.connect() as client:
            counts = client.wait_ready().pipeline(
                words for key in keys for words in (["GET", key], ["STATS", "false_positives"]))
        return {key for key, before, after in zip(keys[1:], counts[1::2], counts[3::2])
                if before != after}

    primary = start(epsilon="1/16")
    with primary.connect() as client:
        client.fill(f"copied:{i}" for i in range(10000))
        replica = follow(primary, epsilon="1/16")
        client.fill(f"fed:{i}" for i in range(10000))
    wait_level(primary, replica)

    absent = [f"absent:{i}" for i in range(4000)]
    theirs, ours = (false_positives_among(node, absent) for node in (primary, replica))
    assert 0 < len(ours) < 1.3 * len(absent) / 16
    assert len(ours & theirs) < len(ours) / 4
    assert stat(replica, "unfiltered_misses") == 0


def test_a_replica_hides_what_has_expired_and_leaves_the_removal_to_its_primary(start, follow):
    primary = start()
    replica = follow(primary)
    with primary.connect() as client:
        assert client.pipeline([["SET", "lease", "v", "PX", 700], ["WAIT", 1, 0]]) == ["OK", 1]
    with primary.frozen():
        offset = info(replica)["slave_repl_offset"]
        wait_for(lambda: ask(replica, "GET", "lease") is None)
        time.sleep(0.3)
        assert (ask(replica, "DBSIZE"), info(replica)["slave_repl_offset"]) == (0, offset)
    wait_for(lambda: stat(replica, "keys") == 0)


@pytest.mark.parametrize("side", ["primary", "replica"])
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_restart_of_either_side_needs_no_new_copy(start, follow, relay_to, side, ending):
    primary = start(name="primary")
    fill_bulk(primary)
    relay = relay_to(primary)
    replica = follow(relay)
    assert relay.carried > BULK

    relay.cut()
    assert ask(primary, "SET", "missed", 1) == "OK"
    restarted = primary if side == "primary" else replica
    relay.reset()
    getattr(restarted, ending)()
    restarted.start()
    assert ask(primary, "SET", "later", 1) == "OK"
    relay.heal()
    wait_level(primary, replica)
    assert contents(replica) == contents(primary)
    assert relay.carried < 1.5 * BULK


def test_a_primary_that_stops_sends_its_last_commits_first(start, follow):
    primary = start()
    replica = follow(primary)
    with replica.frozen():
        fill_bulk(primary, 120)
        expected = contents(primary)
        primary.process.terminate()
        wait_logged(primary, "shutting down")
    primary.stop()
    wait_for(lambda: info(replica)["master_link_status"] == "down")
    assert contents(replica) == expected


def test_a_replica_can_start_from_a_backup(start, follow, relay_to, tmp_path):
    primary = start(name="primary")
    follow(primary, name="first")
    fill_bulk(primary)
    assert run("backup", "--data-dir", primary.data_dir, tmp_path / "second").returncode == 0
    ask(primary, "SET", "later", 1)
    relay = relay_to(primary)
    assert contents(follow(relay, name="second")) == contents(primary)
    assert relay.carried < BULK / 2


def test_an_offline_import_into_the_primary_reaches_the_replica(start, follow):
    primary = start()
    ask(primary, "SET", "written", 1)
    replica = follow(primary)
    primary.stop()
    assert run("import", "--data-dir", primary.data_dir, "-", input=b"imported\n").returncode == 0
    wait_level(primary.start(), replica)
    assert set(contents(replica)) == {b"written", b"imported"}


def test_replication_needs_the_password_and_logs_none(start):
    primary = start(name="primary", password="the-secret")
    ask(primary, "SET", "key", "v")
    replica = start(name="replica", replica_of=address(primary))
    wait_logged(replica, "NOAUTH")
    ask(replica, "CONFIG", "SET", "primary_password", "a-guess")
    wait_logged(replica, "WRONGPASS")
    assert "primary_password" in info(replica)["master_link_error"]
    assert is_error(ask(replica, "DBSIZE"), "LOADING")

    ask(replica, "CONFIG", "SET", "primary_password", "the-secret")
    wait_linked(replica)
    assert ask(replica, "GET", "key") == b"v"
    told = primary.log + replica.log + str(ask(replica, "CONFIG", "GET", "*"))
    assert "the-secret" not in told and "a-guess" not in told


def test_over_tls_a_replica_verifies_its_primary_and_is_verified(start, tmp_path):
    authority, port = Authority(tmp_path / "authority"), free_port()
    primary = start(name="primary", tls_port=port, tls_auth_clients="yes",
                    **authority.settings("primary", hosts="DNS:localhost"))
    fill_bulk(primary)
    replica = start(name="replica", replica_of=f"127.0.0.1:{port}", tls_replication="yes",
                    tls_port=free_port(), **authority.settings("replica"))
    wait_logged(replica, "the TLS handshake failed")
    assert is_error(ask(replica, "DBSIZE"), "LOADING")

    ask(replica, "REPLICAOF", "localhost", port)
    wait_linked(replica)
    with primary.connect() as client:
        write_every_kind(client, "encrypted")
        assert client("WAIT", 1, 0) == 1
    assert contents(replica) == contents(primary)
    assert f"port={replica.settings['tls_port']}," in info(primary)["slave0"]


def test_client_kill_ends_a_link_from_either_side_and_it_comes_back(start, follow):
    primary = start()
    replica = follow(primary)
    for count, (node, kind) in enumerate([(primary, "replica"), (replica, "master")], 1):
        assert ask(node, "CLIENT", "KILL", "TYPE", kind) == 1
        wait_for(lambda: replica.log.count("resuming") == count)
        wait_linked(replica)


def test_the_manuals_alerts_name_metrics_that_exist(start):
    port = free_port()
    start(metrics_port=port)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics") as page:
        served = set(re.findall(r"^broomd_\w+", page.read().decode(), re.M))
    named = set(re.findall(r"broomd_\w+", (ROOT / "docs" / "replication.md").read_text()))
    assert named and named <= served


def test_info_role_and_stats_give_the_link_and_the_lag(start, follow, relay_to):
    primary = start()
    relay = relay_to(primary)
    replica = follow(relay, replica_priority=7)
    ask(primary, "SET", "key", 1)
    offset = int(info(primary)["master_repl_offset"])
    wait_for(lambda: ask(primary, "ROLE") == [
        b"master", offset, [[b"127.0.0.1", b"%d" % replica.port, b"%d" % offset]]])
    assert ask(replica, "ROLE") == [b"slave", b"127.0.0.1", relay.port, b"connected", offset]
    assert info(primary)["slave0"].startswith(f"ip=127.0.0.1,port={replica.port},state=online,")
    assert info(replica)["slave_priority"] == "7"
    assert b"replica" in ask(replica, "HELLO") and b"master" in ask(primary, "HELLO")
    assert len({info(node, "server")["run_id"] for node in (primary, replica)}) == 2
    assert [stat(replica, field) for field in ("is_replica", "primary_link_up")] == [1, 1]

    relay.cut()
    for i in range(3):
        ask(primary, "SET", "key", i)
    assert stat(primary, "replication_lag_commits") == 3
    wait_for(lambda: all(stat(node, "replication_lag_seconds") > 0 for node in (primary, replica)))
    relay.heal()
    wait_for(lambda: not any(stat(node, f"replication_lag_{unit}")
                             for node in (primary, replica) for unit in ("commits", "seconds")))

    primary.kill()
    wait_for(lambda: stat(replica, "primary_link_up") == 0)
    assert "master_link_down_since_seconds" in info(replica)
    assert ask(replica, "GET", "key") == b"2"


def test_wrong_orders_are_refused_and_change_nothing(start):
    with start().connect() as client:
        for words, error in [
            (["REPLICAOF", "127.0.0.1", 0], "ERR Invalid master port"),
            (["REPLICAOF", "127.0.0.1", "http"], "ERR Invalid master port"),
            (["REPLICAOF", "a\r\nrole:master", 1], "ERR Invalid master host"),
            (["REPLICAOF", "", 1], "ERR Invalid master host"),
            (["WAIT", 1, -1], "ERR timeout is negative"),
            (["WAIT", "one", 1], "ERR value is not an integer"),
            (["REPLICATE", 3], "ERR this node speaks version 1"),
            (["REPLICATE", 1, "0" * 16, "a,port=1", 1, *["0" * 16] * 3], "ERR syntax error"),
        ]:
            assert is_error(client(*words), error), words
        assert client("ROLE")[0] == b"master"
    assert b"expected HOST:PORT" in run("--replica-of", "127.0.0.1", "--check-config").stderr


def test_a_replica_feeds_no_other_and_not_itself(start, follow):
    replica = follow(start())
    wait_logged(start(name="third", replica_of=address(replica)), "it is a replica itself")
    port = free_port()
    wait_logged(start(name="ring", port=port, replica_of=f"127.0.0.1:{port}"), "a replica itself")
