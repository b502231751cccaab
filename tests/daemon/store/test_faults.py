"""Writes, syncs and allocations that fail."""

import contextlib
import errno
import itertools

import pytest

from harness import Error, wait_for
from workload import Contest, Tide, assert_check_passes, racing

KEYS = [b"key:%d" % i for i in range(2000)]
NEW_KEYS = [b"new:%d" % i for i in range(300)]
WRITES = [
    ("MSET", *(word for key in NEW_KEYS for word in (key, "new"))),
    ("DEL", *KEYS[:300]),
    ("SET", KEYS[0], "changed" * 2000),
    ("RENAME", KEYS[1], NEW_KEYS[1]),
    ("EXPIRE", KEYS[2], 0),
    ("FLUSHALL",),
]


def assert_untouched(client):
    assert client("MGET", *KEYS, *NEW_KEYS) == [b"v"] * len(KEYS) + [None] * len(NEW_KEYS)
    assert client("DBSIZE") == client.stat("keys") == len(KEYS)


@pytest.fixture
def daemon(start, traps):
    daemon = start(epsilon=0.25, **traps.options("disk"))
    with daemon.connect() as client:
        client.wait_ready().fill(KEYS)
    return daemon


@pytest.mark.parametrize("error", [errno.EIO, errno.ENOSPC], ids=errno.errorcode.get)
def test_a_failed_append_is_refused_changes_nothing_and_can_be_retried(daemon, traps, error):
    with daemon.connect() as client:
        for write in WRITES:
            with traps["journal_write"].catching(error=error):
                reply = client(*write)
            assert isinstance(reply, Error) and "disk" in reply, write[0]
            assert_untouched(client)
        assert client.stat("failed_commits") >= len(WRITES)
        assert client.stats("writes_halted", "filter_bypassed") == {
            "writes_halted": 0, "filter_bypassed": 0}
        assert "disk" in daemon.log
        assert client.pipeline(WRITES[:2]) == ["OK", 300]
        assert client("EXISTS", *KEYS, *NEW_KEYS) == len(KEYS)
    daemon.stop()
    assert_check_passes(daemon.data_dir)


def test_a_pipeline_never_reads_its_own_write_that_then_failed(daemon, traps):
    with daemon.connect() as client, traps["journal_write"].catching(error=errno.EIO):
        replies = client.pipeline([("SET", KEYS[0], "lost"), ("GET", KEYS[0]),
                                   ("DEL", KEYS[1]), ("GET", KEYS[1]),
                                   ("MULTI",), ("SET", NEW_KEYS[0], "lost"), ("EXEC",),
                                   ("GET", NEW_KEYS[0])])
        assert ["refused" if isinstance(reply, Error) else reply for reply in replies] == [
            "refused", b"v", "refused", b"v", "OK", "QUEUED", "refused", None]


def test_a_failed_sync_halts_writes_and_says_why_while_reads_go_on(daemon, traps):
    with daemon.connect() as client:
        with traps["journal_sync"].catching(error=errno.EIO):
            assert "unknown" in client(*WRITES[1])
        assert "restart" in client("SET", "later", "v")
        assert client.stat("writes_halted") == 1
        assert "cannot sync" in daemon.log and "journal-" in daemon.log
        assert_untouched(client)
    with daemon.restart().connect() as client:
        assert_untouched(client)
        assert client("SET", "later", "v") == "OK"
    assert_check_passes(daemon.data_dir)


@pytest.mark.parametrize("step", ["page_write", "page_sync"])
def test_a_failing_flush_keeps_the_journal_refuses_growth_and_is_tried_again(daemon, traps, step):
    with daemon.connect().wait_flushed() as client:
        with traps[step].catching(error=errno.ENOSPC):
            assert client("SET", "acknowledged", "v") == "OK"
            wait_for(lambda: client.stat("failed_merges"))
            assert "disk is full" in client("SET", "more", "v")
            assert client.pipeline([("GET", "acknowledged"), ("DEL", "acknowledged")]) == [b"v", 1]
            assert_untouched(client)
            assert_check_passes(daemon.data_dir)
        wait_for(lambda: client("SET", "more", "v") == "OK")  # a step may still be failing
        assert client.wait_flushed()("EXISTS", *KEYS, "more", "acknowledged") == len(KEYS) + 1
    assert "disk is full" in daemon.log


def test_a_stop_that_cannot_flush_says_so_and_loses_nothing(daemon, traps):
    failing = traps["page_write"]
    with daemon.connect().wait_flushed() as client, failing.catching(error=errno.ENOSPC):
        assert client("SET", "last", "v") == "OK"
        with pytest.raises(AssertionError, match="keep its journal"):
            daemon.stop()
    with daemon.start().connect() as client:
        assert client("EXISTS", *KEYS, "last") == len(KEYS) + 1


def test_a_flush_that_fails_at_its_last_step_halts_writes_and_loses_nothing(daemon, traps):
    with daemon.connect().wait_flushed() as client, traps["meta_write"].catching(error=errno.EIO):
        assert client("SET", "last", "v") == "OK"
        wait_for(lambda: client.stat("writes_halted"))
        assert "restart" in client("SET", "later", "v")
        assert all(reply == b"v" or isinstance(reply, Error)
                   for reply in client.pipeline(("GET", key) for key in KEYS))
    assert "unknown" in daemon.log
    daemon.kill()
    with daemon.start().connect() as client:
        assert client("DEL", "last") == 1
        assert_untouched(client)
    assert_check_passes(daemon.data_dir)


@pytest.mark.threads
def test_histories_stay_linearizable_while_commits_fail_now_and_then(daemon, traps):
    contest = Contest(seed=7, value_sizes=(0, 0, 5000))
    with racing(daemon, contest.players(6)) as failed:
        for skip in [0, 1, 2, 3, 5] * 12:
            with traps["journal_write"].catching(error=errno.EIO, skip=skip, count=2) as trap:
                wait_for(lambda: failed() or trap.caught >= 2)
    assert len(contest.drop_refused()) >= 30
    with daemon.connect() as client:
        contest.check_and_restart(client)
        assert client("EXISTS", *KEYS) == len(KEYS)
    assert_check_passes(daemon.data_dir)


def test_each_allocation_of_a_write_can_fail_without_harm(start, traps):
    """Fails the first allocation, then the second, and so on until a write needs no more."""
    daemon = start(epsilon=0.25, durability="nosync", **traps.options("memory"))
    trap, tide, refusals = traps["allocation"], Tide(seed=8), set()
    with daemon.connect() as witness:
        witness.wait_ready().fill(KEYS)
        # Another thread may take the one failure, so the lasting ones come first.
        for count, command in itertools.product([1000, 1], ["MSET", "DEL"]):
            for skip in itertools.count():
                keys = tide.keys(skip)
                witness.fill(keys) if command == "DEL" else witness("DEL", *keys)
                if command == "MSET" and not refusals:
                    witness.wait_flushed()  # so that the write needs a new memtable
                words = keys if command == "DEL" else [w for key in keys for w in (key, "v")]
                reply = None
                with daemon.connect() as client, contextlib.suppress(ConnectionError):
                    assert client("PING") == "PONG"
                    with trap.catching(error=errno.ENOMEM, skip=skip, count=count):
                        reply = client(command, *words)
                done = witness("EXISTS", *keys) == (0 if command == "DEL" else len(keys))
                assert witness("EXISTS", *keys) in (0, len(keys))
                assert witness("EXISTS", *KEYS) == len(KEYS)
                assert reply is None or done != isinstance(reply, Error), reply
                refusals |= {reply} if isinstance(reply, Error) else set()
                if not trap.caught:
                    break
        assert refusals and all("memory" in refusal for refusal in refusals), refusals
        assert witness.stat("filter_bypassed") == 0
    assert_check_passes(daemon.data_dir)


def test_each_allocation_of_a_whole_conversation_can_fail_without_harm(start, traps):
    daemon = start(durability="nosync", **traps.options("memory"))
    conversation = [
        ("HELLO", 3, "SETNAME", "name"), ("WATCH", "a", "b"), ("MULTI",),
        ("MSET", "a", "v" * 9000, "b", "v" * 9000), ("EXPIRE", "a", 1000), ("EXEC",),
        ("SCAN", 0, "COUNT", 1), ("KEYS", "*"), ("MGET", "a", "b"), ("APPEND", "a", "v"),
        ("INFO",), ("CLIENT", "LIST"), ("CONFIG", "GET", "*"), ("FLUSHALL",),
    ]
    with daemon.connect() as witness:
        assert witness.wait_ready()("PING") == "PONG"  # by now it needs no more memory of its own
        for skip in itertools.count():
            with traps["allocation"].catching(error=errno.ENOMEM, skip=skip, count=1) as trap:
                with contextlib.suppress(ConnectionError), daemon.connect() as client:
                    client.pipeline(conversation)
            assert witness("EXISTS", "a", "b") == witness("DBSIZE") == witness("DEL", "a", "b") != 1
            if not trap.caught:
                break
        assert skip > len(conversation)


@pytest.mark.plain
def test_each_allocation_of_a_start_can_fail_with_a_message_and_no_loss(start, traps):
    daemon = start(read_threads=1, threads=1, **traps.options("memory"))
    with daemon.connect() as client:
        client.fill(KEYS)
    daemon.stop()
    for skip in itertools.count():
        daemon.log_path.unlink()
        with traps["allocation"].catching(error=errno.ENOMEM, skip=skip, count=1) as trap:
            with contextlib.suppress(AssertionError):
                daemon.start()
        if daemon.process:
            with daemon.connect() as client:
                assert_untouched(client.wait_ready())
            daemon.stop()
        else:
            assert daemon.status == 1 and daemon.log, daemon.log
        if not trap.caught:
            break
    assert skip > 10


def test_lookups_without_memory_to_adapt_or_sweep_deny_no_key(start, traps):
    daemon = start(epsilon=0.5, **traps.options("memory"))
    trap = traps["allocation"]
    with daemon.connect() as witness:
        witness.wait_ready().fill(KEYS)
        for skip in range(60):
            absent = [f"absent:{skip}:{i}" for i in range(200)]
            with daemon.connect() as client, contextlib.suppress(ConnectionError):
                assert client("PING") == "PONG"
                with trap.catching(error=errno.ENOMEM, skip=skip, count=1 + skip % 2 * 1000):
                    reply = client("EXISTS", *absent, *KEYS[:50])
                assert reply == 50 or "memory" in reply
            assert witness("EXISTS", *KEYS) == len(KEYS)
        assert witness.stat("filter_bypassed") == 0
        assert witness("CONFIG", "SET", "epsilon", 0.01) == "OK"
        assert_untouched(witness.wait_ready())
