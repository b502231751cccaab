"""The journal's files: what a crash, a bad disk or an operator can do to them."""

import errno
import os
import shutil
import subprocess

import pytest

import offline
from harness import Error, wait_for
from nodes import wait_logged
from power import read_image, write_image
from segments import (KEYS, commits, flip, keys_in, overwrite, segments, synced_by_header, value_of,
                      write)
from tamper import dump
from workload import assert_check_passes


@pytest.fixture
def crash(start, traps):
    """Runs a daemon that cannot flush, and kills it after `work`. Each run begins a segment."""
    def run_and_kill(work):
        with traps["flush_write"].catching(shut=True):
            daemon = start(**traps.options("disk"))
            work(daemon)
            daemon.kill()
        return daemon

    return run_and_kill


@pytest.fixture
def killed(crash):
    """A dead daemon with KEYS in three segments, one to a commit, and none in data.mdb."""
    for first in range(0, len(KEYS), 3):
        daemon = crash(lambda daemon: write(daemon, KEYS[first:first + 3]))
    assert [len(commits(path)) for path in segments(daemon.data_dir)] == [3, 3, 3]
    daemon.log_path.unlink()
    return daemon


def assert_refused(daemon, name, kept):
    """Everything names the file and changes none, and the remedies work."""
    directory, image = daemon.data_dir, read_image(daemon.data_dir)
    with pytest.raises(AssertionError):
        daemon.start()
    assert daemon.status == 1
    refusals = [offline.tool(*words, input=b"") for words in [
        ("check", directory), ("export", directory), ("check", directory, "--repair"),
        ("backup", directory, directory.with_name("backup")),
        ("import", directory, "--format", "keys", "-")]]
    assert [done.returncode for done in refusals] == [1] * len(refusals)
    for message in [daemon.log, *((done.stdout + done.stderr).decode() for done in refusals)]:
        assert name in message and "check --repair --drop-damaged" in message, message
    assert read_image(directory) == image

    repair = offline.tool("check", directory, "--repair", "--drop-damaged")
    assert repair.returncode == 0 and b"given up" in repair.stdout + repair.stderr
    assert_check_passes(directory)
    assert keys_in(daemon.start()) == kept


def test_a_kill_leaves_every_write_to_the_tools_and_to_the_next_start(killed, tmp_path):
    directory, expected = killed.data_dir, {key: value_of(key) for key in KEYS}
    assert not dump(directory, "D")
    assert offline.contents(directory) == expected
    assert offline.tool("backup", directory, tmp_path / "backup").returncode == 0
    assert offline.contents(tmp_path / "backup") == expected
    assert_check_passes(directory)
    assert keys_in(killed.start()) == KEYS
    assert "replayed 9 commits" in killed.log and "dropped" not in killed.log


TEARS = {
    "cut in the header": lambda path, start, end: os.truncate(path, start + 20),
    "cut in the trailer": lambda path, start, end: os.truncate(path, end - 1),
    "first sector lost": lambda path, start, end: overwrite(path, start, bytes(-start % 512)),
    "middle sector lost": lambda path, start, end: overwrite(path, end // 512 * 512 - 512,
                                                             bytes(512)),
}


@pytest.mark.parametrize("tear", TEARS)
def test_a_torn_tail_is_dropped_and_writes_go_on(crash, traps, tear):
    def write_and_hang(daemon):
        write(daemon, KEYS[:3])
        traps["journal_sync"].set(shut=True)
        with daemon.connect() as client:
            client.send(b"MSET torn %b and whole\r\n" % value_of(b"torn"))
            traps["journal_sync"].wait_until_holding()

    daemon = crash(write_and_hang)
    traps["journal_sync"].clear()
    [path] = segments(daemon.data_dir)
    TEARS[tear](path, *commits(path)[3])
    assert_check_passes(daemon.data_dir)
    crash(lambda daemon: write(daemon, KEYS[3:]))
    assert "dropped" in daemon.log or tear == "first sector lost"
    assert keys_in(daemon.start()) == KEYS


@pytest.mark.parametrize("segment, commit, offset", [
    (0, 0, 0), (0, 2, -1), (1, 1, 12), (2, 0, 700), (2, 2, 5), (2, 2, 700), (2, 2, -1)])
def test_a_damaged_commit_is_an_error_even_if_it_is_the_last(killed, segment, commit, offset):
    path = segments(killed.data_dir)[segment]
    flip(path, range(*commits(path)[commit])[offset])
    assert_refused(killed, str(path), KEYS[:3 * segment + commit])


@pytest.mark.parametrize("segment", [0, 2])
@pytest.mark.parametrize("ruin", [lambda path: flip(path, 27), lambda path: os.truncate(path, 0)],
                         ids=["flipped", "emptied"])
def test_a_damaged_header_is_an_error(killed, segment, ruin):
    ruin(path := segments(killed.data_dir)[segment])
    assert_refused(killed, str(path), KEYS[:3 * segment])


@pytest.mark.parametrize("zeroed", [False, True])
@pytest.mark.parametrize("segment", [1, 2])
def test_a_segment_that_has_lost_its_end_is_not_taken_for_a_torn_one(crash, segment, zeroed):
    """As after a copy that was interrupted."""
    def write_and_rest(daemon):
        write(daemon, KEYS[first:first + 3])
        wait_for(lambda: synced_by_header(segments(daemon.data_dir)[-1]) == first + 3)

    for first in range(0, len(KEYS), 3):
        daemon = crash(write_and_rest)
    path = segments(daemon.data_dir)[segment]
    size = path.stat().st_size
    os.truncate(path, commits(path)[1][0] + 100 * zeroed)
    if zeroed:
        os.truncate(path, size)
    assert_refused(daemon, str(path), KEYS[:3 * segment + 1])


@pytest.mark.parametrize("segment", [0, 1, 2])
def test_a_missing_segment_is_an_error_until_it_is_put_back(killed, segment):
    image = read_image(killed.data_dir)
    (path := segments(killed.data_dir)[segment]).unlink()
    assert_refused(killed, str(path) if segment else "journal-* file with commit 1 is missing",
                   KEYS[:3 * segment])
    killed.stop()
    write_image(killed.data_dir, image)
    assert keys_in(killed.start()) == KEYS


def test_a_missing_last_segment_is_noticed_after_a_crash_while_it_was_begun(crash):
    first = segments(crash(lambda daemon: write(daemon, KEYS[:3])).data_dir)[0]
    unmarked = first.read_bytes()
    crash(lambda daemon: None)
    first.write_bytes(unmarked)
    daemon = crash(lambda daemon: write(daemon, KEYS[3:]))
    (last := segments(daemon.data_dir)[-1]).unlink()
    assert_refused(daemon, str(last), KEYS[:3])


def test_another_databases_segment_is_an_error(killed, start):
    other = start(name="other")
    [foreign] = segments(other.data_dir)
    shutil.copy(foreign, killed.data_dir)
    assert_refused(killed, f"{foreign.name} belongs to another data.mdb", [])


def test_the_data_file_alone_is_whole_after_a_clean_stop(killed, start, tmp_path):
    killed.start().stop()
    assert list(image := read_image(killed.data_dir)) == ["data.mdb"]
    write_image(tmp_path / "copy", image)
    assert keys_in(start(name="copy")) == KEYS


def test_the_data_file_alone_is_refused_after_a_kill_although_all_was_flushed(start):
    daemon = start()
    write(daemon, KEYS)
    with daemon.connect() as client:
        client.wait_flushed()
    daemon.kill()
    for path in segments(daemon.data_dir):
        path.unlink()
    assert_refused(daemon, "data.mdb was not closed cleanly", KEYS)


def test_an_old_copy_put_back_beside_a_newer_journal_is_served_as_it_was(start, crash):
    daemon = start()
    write(daemon, KEYS[:3])
    daemon.stop()
    old = read_image(daemon.data_dir)["data.mdb"]
    crash(lambda daemon: write(daemon, KEYS[3:]))
    newer = {path.name + ".unused": path.read_bytes() for path in segments(daemon.data_dir)}
    (daemon.data_dir / "data.mdb").write_bytes(old)
    assert sorted(offline.contents(daemon.data_dir)) == KEYS[:3]
    assert keys_in(daemon.start()) == KEYS[:3]
    assert ".unused" in daemon.log and newer.items() <= read_image(daemon.data_dir).items()
    write(daemon, KEYS[8:])
    daemon.kill()
    assert keys_in(daemon.start()) == KEYS[:3] + KEYS[8:]


def test_a_crash_before_the_first_checkpoint_leaves_no_litter(start, crash):
    (daemon := start()).stop()
    whole = read_image(daemon.data_dir)["data.mdb"]
    crash(lambda daemon: None)
    (daemon.data_dir / "data.mdb").write_bytes(whole)
    daemon.start().stop()
    assert list(read_image(daemon.data_dir)) == ["data.mdb"] and "unused" not in daemon.log


def replace(path):
    shutil.copy(path, path.with_name("copy"))
    path.with_name("copy").rename(path)


@pytest.mark.parametrize("ruin", [os.unlink, replace])
def test_writes_halt_if_the_data_file_is_removed_or_replaced(start, ruin):
    daemon = start()
    write(daemon, KEYS)
    ruin(path := daemon.data_dir / "data.mdb")
    with daemon.connect() as client:
        assert "removed or replaced" in client("SET", "lost", "v")
        assert client.stat("writes_halted") == 1
    wait_logged(daemon, f"{path} was removed or replaced")
    assert keys_in(daemon) == KEYS
    with pytest.raises(AssertionError, match="not whole"):
        daemon.stop()


@pytest.mark.parametrize("ruin", [os.unlink, replace])
@pytest.mark.parametrize("segment", [0, -1], ids=["oldest", "newest"])
def test_writes_halt_if_a_segment_is_removed_or_replaced_and_a_stop_saves_all(
        killed, traps, ruin, segment):
    with traps["flush_write"].catching(shut=True), killed.start().connect() as client:
        ruin(path := segments(killed.data_dir)[segment])
        wait_for(lambda: segment or client.stat("writes_halted"))
        reply = client("SET", "lost", "v")
        assert isinstance(reply, Error) and "removed or replaced" in reply
        wait_logged(killed, f"{path} was removed or replaced")
    assert keys_in(killed.restart()) == KEYS


def test_a_segment_that_cannot_be_begun_refuses_writes_until_it_can(killed, traps):
    with traps["journal_write"].catching(error=errno.ENOSPC):
        assert keys_in(killed.start()) == KEYS
        with killed.connect() as client:
            assert "disk is full" in client("DEL", KEYS[0])
    write(killed, [b"later"])
    killed.kill()
    assert keys_in(killed.start()) == KEYS + [b"later"]


def test_the_bypass_of_a_file_built_by_another_program_survives_a_compacting_copy(start, tmp_path):
    """A compacted copy starts again at transaction 1, so nothing in it says who wrote last."""
    write(original := start(name="original"), KEYS)
    original.stop()
    for name in "loaded", "data":
        (tmp_path / name).mkdir()
    subprocess.run(["mdb_load", tmp_path / "loaded"], check=True, stderr=subprocess.DEVNULL,
                   input=subprocess.check_output(["mdb_dump", "-a", original.data_dir]))
    loaded = start(name="loaded")
    with loaded.connect() as client:
        assert client("RENAME", KEYS[0], "renamed") == "OK"
    loaded.stop()
    subprocess.run(["mdb_copy", "-c", loaded.data_dir, tmp_path / "data"], check=True)
    with start().connect() as client:
        assert client.wait_ready()("GET", "renamed") == value_of(KEYS[0])
        assert client.stat("filter_bypassed") == 1
