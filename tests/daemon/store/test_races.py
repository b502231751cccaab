"""Many clients on few keys, at an epsilon so high that adapting and rehashing never rest."""

import itertools
import os
import random
import re
import subprocess
import time

import pytest

from harness import BROOMD, encode, wait_for
from workload import Contest, Tide, assert_check_passes, racing

pytestmark = pytest.mark.threads

KILLS = int(os.environ.get("BROOMD_KILLS", 8))


def assert_filter_in_use(daemon, client):
    """The store survives a filter that disagrees with R, but nothing here gives it cause to."""
    assert " error " not in daemon.log
    assert client.stats("filter_bypassed", "damaged_reads", "failed_commits") == {
        "filter_bypassed": 0, "damaged_reads": 0, "failed_commits": 0}


@pytest.mark.parametrize("durability", ["sync", "nosync"])
def test_histories_are_linearizable_while_the_filter_resizes(start, durability):
    daemon = start(epsilon=0.5, durability=durability, threads=3, write_buffer_size="1mb")
    contest, tide = Contest(seed=1), Tide(seed=2)
    epsilons = itertools.cycle(["0.25", "0.5", "0.001", "0.5"])

    def retune(client):
        assert client.wait_ready()("CONFIG", "SET", "epsilon", next(epsilons)) == "OK"
        time.sleep(0.1)

    with racing(daemon, [*contest.players(8), tide.write, tide.read, retune]) as failed:
        wait_for(lambda: failed() or (len(contest) >= 4000 and tide.turns >= 3))
    with daemon.connect() as client:
        assert not contest.drop_refused()
        contest.check_and_restart(client)
        tide.assert_intact(client)
        assert_filter_in_use(daemon, client)
        assert client.stat("phase") >= 3 and client.stat("adaptations") > 100


def flush(client):
    """Pushes all earlier writes out of a buffer of 1 MB, sooner than waiting would."""
    assert client("SET", "ballast", bytes(1 << 20)) == "OK"
    client.wait_flushed()


def test_no_acknowledged_write_is_lost_or_denied_across_kills(start):
    """`make soak` runs this with 200 kills."""
    rng = random.Random(3)
    daemon = start(epsilon=0.25, write_buffer_size="1mb")
    contest, tide = Contest(seed=4, value_sizes=(0, 0, 0, 5000)), Tide(seed=5, high=150)

    def expire(client):
        assert client("SET", f"brief:{rng.randrange(500)}", "v", "PX", rng.randint(1, 50)) == "OK"

    for kill in range(KILLS):
        # Load begins while the filter is loading, and one kill in four comes in its first moments.
        with racing(daemon, [*contest.players(5), tide.write, tide.read, expire]):
            time.sleep(rng.uniform(0, 0.4 if kill % 4 else 0.02))
            daemon.kill()
        assert_check_passes(daemon.data_dir)
        daemon.settings["durability"] = rng.choice(["sync", "nosync"])
        with daemon.start().connect() as client:
            assert not contest.drop_refused()
            contest.check_and_restart(client)
            tide.assert_intact(client.wait_ready() if kill % 2 else client)
            assert_filter_in_use(daemon, client)
    assert tide.newest > 0


def test_a_snapshot_that_two_commits_overtook_is_taken_again(start, traps):
    """By then LMDB has reused the meta page that the snapshot may have been copying."""
    daemon = start(write_buffer_size="1mb", **traps.options("disk"))
    with daemon.connect() as reader, daemon.connect() as writer:
        assert writer("SET", "key", 1) == "OK"
        flush(writer)
        with traps["snapshot_taken"].catching(shut=True, count=1) as trap:
            reader.send(encode("GET", "key"))
            trap.wait_until_holding()
            for expected in (2, 3):
                assert writer("INCR", "key") == expected
                flush(writer)
        assert reader.read() == b"3"


@pytest.mark.parametrize("existed, writes", [
    (True, ["SET k w"]), (True, ["FLUSHALL"]), (False, ["SET k w", "DEL k"]),
    (True, ["SET k w PXAT 1", "DEL k"]), (False, ["SET k w", "FLUSHALL"]),
], ids=str)
def test_a_watch_sees_the_writes_that_share_a_commit_with_its_exec(start, traps, existed, writes):
    """There is one network thread, so a PING's reply shows that what came before is queued."""
    daemon = start(threads=1, **traps.options("disk"))
    with daemon.connect() as watcher, daemon.connect() as rival, daemon.connect() as other:
        watcher.pipeline([("SET", "k", "v")] * existed + [("WATCH", "k"), ("MULTI",),
                                                          ("EXISTS", "done")])
        with traps["journal_sync"].catching(shut=True) as trap, daemon.connect() as bystander:
            other.send(encode("SET", "other", "v"))
            trap.wait_until_holding()
            rival.send(b"".join(encode(*write.split()) for write in [*writes, "SET done v"]))
            assert bystander("PING") == bystander("PING") == "PONG"
            watcher.send(encode("EXEC"))
            assert bystander("PING") == bystander("PING") == "PONG"
        assert watcher.read() in (None, [0])  # it may come first if the rival had to read D


def test_a_stalled_export_that_swells_the_file_is_named_in_the_log(start):
    daemon = start(write_buffer_size="1mb", durability="nosync")
    keys = [f"key:{i}" for i in range(300)]
    with daemon.connect() as client:
        def overwrite():
            client.pipeline(("SET", key, "v" * 10000) for key in keys)
            return "snapshot" in daemon.log

        overwrite()
        client.wait_flushed()
        command = [BROOMD, "export", "--data-dir", daemon.data_dir, "--max-db-size", "1gb"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as export:
            assert export.stdout.read(1)
            assert any(overwrite() for _ in range(100))
            export.stdout.read()
    assert export.returncode == 0
    assert re.search(rf"warning .*data\.mdb has grown to \d+ MB .* process {export.pid}, .*export",
                     daemon.log)


def test_a_watch_sees_an_earlier_exec_of_the_commit_that_its_own_joins(start, traps):
    """Slow syncs make the writer wait for company, so a watch can begin and end inside a group."""
    daemon = start(**traps.options("disk"))
    successes = []

    def increment(client):
        _, count = client.pipeline([("WATCH", "count"), ("GET", "count")])
        script = [("MULTI",), ("SET", "count", int(count or 0) + 1), ("EXEC",)]
        successes.extend(client.pipeline(script)[-1] or [])

    with traps["journal_sync"].catching(delay=8000), racing(daemon, [increment] * 8) as failed:
        wait_for(lambda: failed() or len(successes) >= 100)
    with daemon.connect() as client:
        assert int(client("GET", "count")) == len(successes)
