"""The journal of a running daemon: its size, and the tools that read it meanwhile."""

import os
import re
import subprocess

import pytest

import offline
from harness import wait_for
from segments import KEYS, segments, write
from tamper import dump
from workload import assert_check_passes, racing


def test_the_tools_see_every_acknowledged_write_while_segments_are_retired(start, tmp_path):
    daemon, acknowledged = start(write_buffer_size="1mb", durability="nosync"), [0]

    def count(client):
        number = acknowledged[0] + 1
        assert client("MSET", "a", number, f"bulk:{number % 50}", "." * 30000, "z", number) == "OK"
        acknowledged[0] = number

    def exported(_):
        return offline.contents(daemon.data_dir)

    def backed_up(name):
        assert offline.tool("backup", daemon.data_dir, tmp_path / name).returncode == 0
        return offline.contents(tmp_path / name)

    with racing(daemon, [count]) as failed:
        for turn, read in enumerate([exported, backed_up] * 6):
            oldest = segments(daemon.data_dir)[0]
            wait_for(lambda: failed() or not oldest.exists())
            least, found = acknowledged[0], read(f"backup{turn}")
            assert int(found[b"a"]) == int(found[b"z"]) >= least
            assert_check_passes(daemon.data_dir)


@pytest.mark.parametrize("flushing", [False, True], ids=["idle", "flushing"])
def test_a_tool_starts_again_if_a_segment_is_retired_just_as_it_opens_it(
        start, traps, flushing):
    """An idle daemon retires its last segment with no change to data.mdb."""
    daemon = start(**traps.options("disk"))
    [path] = segments(daemon.data_dir)
    hold = traps["page_sync" if flushing else "journal_sync"]
    with daemon.connect() as client, hold.catching(shut=True, skip=not flushing, count=1):
        assert client("SET", "large", "." * 300000) == "OK"
        hold.wait_until_holding()
        with traps["journal_open"].catching(shut=True, count=1) as trap:
            export = subprocess.Popen(
                [daemon.process.args[0], "export", "--data-dir", daemon.data_dir,
                 "--max-db-size", "1gb"],
                env=daemon.env, stdout=subprocess.PIPE)
            trap.wait_until_holding()
            hold.clear()
            wait_for(lambda: not path.exists())
    assert list(offline.parse_dump(export.communicate()[0])) == [b"large"]
    assert export.returncode == 0


def test_a_long_stop_logs_its_progress(start, traps):
    daemon = start(**traps.options("disk"))
    with traps["page_sync"].catching(shut=True):
        write(daemon, KEYS)
        daemon.process.terminate()
        wait_for(lambda: re.search(r"merging the last 9 writes .* safe in the journal", daemon.log))
    assert daemon.process.wait() == 0
    assert len(dump(daemon.data_dir, "D")) == len(KEYS)


def test_a_value_larger_than_the_buffer_survives_a_kill_and_is_flushed(start, traps):
    daemon, value = start(write_buffer_size="1mb", **traps.options("disk")), os.urandom(5 << 20)
    with traps["page_write"].catching(shut=True), daemon.connect() as client:
        assert client("SET", "large", value) == "OK"
        daemon.kill()
    assert offline.contents(daemon.data_dir) == {b"large": value}
    with daemon.start().connect() as client:
        assert client("SET", "next", value[::-1]) == "OK"
        assert client("GET", "large") == value
    daemon.stop()
    assert offline.contents(daemon.data_dir) == {b"large": value, b"next": value[::-1]}


def test_one_hot_key_does_not_grow_the_journal(start):
    daemon = start(write_buffer_size="1mb", durability="nosync")

    def journal_size():
        sizes = subprocess.run(["du", "-cb", *segments(daemon.data_dir)], capture_output=True)
        return int(sizes.stdout.split()[-2])

    with daemon.connect() as client:
        for _ in range(20):
            assert client.pipeline([("SET", "hot", "." * 10000)] * 100) == ["OK"] * 100
            wait_for(lambda: journal_size() < 2 << 20, timeout=20)
        wait_for(lambda: journal_size() < 300 << 10)
    assert (daemon.data_dir / "data.mdb").stat().st_size < 1 << 20
