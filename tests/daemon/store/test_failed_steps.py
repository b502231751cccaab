"""A write or a sync that fails at each step of a compaction, and of the conversion to format 3."""

import errno
import itertools
import os
import shutil

import pytest

import confine
import format_1
import format_2
import tamper
import three_levels
from harness import Daemon, wait_for
from power import read_image, write_image
from story import all_data
from three_levels import DATA
from workload import assert_check_passes

each_old_format = pytest.mark.parametrize("sample", [format_1, format_2],
                                          ids=["format 1", "format 2"])


@pytest.fixture
def daemon(tmp_path, traps):
    """Not yet started."""
    daemon = Daemon(tmp_path / "data", max_db_size="16mb", **traps.options("disk"))
    yield daemon
    if daemon.process:
        daemon.stop()


def is_compacted(directory):
    return not any(blocks for level, blocks in tamper.levels(directory).items()
                   if level != "bottom")


@pytest.mark.parametrize("call", ["page_write", "page_sync", "meta_write"])
def test_each_step_of_a_compaction_can_fail(daemon, traps, call):
    """Under the default write buffer the sample is small, so a start moves it to the bottom. Each
    run takes one step, fails at the next, and is killed."""
    write_image(daemon.data_dir, three_levels.image())
    for runs in itertools.count():
        with traps["compactor_begin"].catching(shut=True, skip=1) as gate:
            with daemon.start().connect() as client:
                wait_for(lambda: gate.waiting or not client.stat("pending_compaction_bytes")
                         and is_compacted(daemon.data_dir))
                if is_compacted(daemon.data_dir):
                    break
                with traps[call].catching(error=errno.EIO):
                    gate.clear()
                    wait_for(lambda: client.stat("failed_merges"))
                    replies = client.pipeline(("GET", key) for key in three_levels.KEYS[::8])
                    assert all(reply == DATA[key] or call == "meta_write" and "stopped" in reply
                               for key, reply in zip(three_levels.KEYS[::8], replies))
                    daemon.kill()
        assert_check_passes(daemon.data_dir)
    assert runs >= 4
    with daemon.connect() as client:
        assert client("MGET", *DATA) == list(DATA.values())


def test_a_compaction_that_failed_is_tried_again(daemon, traps):
    write_image(daemon.data_dir, three_levels.image())
    with traps["flush_write"].catching(error=errno.ENOSPC, skip=3, count=2):
        with daemon.start().connect() as client:
            wait_for(lambda: client.stat("failed_merges") and is_compacted(daemon.data_dir))
            assert client("MGET", *DATA) == list(DATA.values())
    assert_check_passes(daemon.data_dir)


def assert_converts_or_changes_nothing(daemon, sample):
    """Returns whether it started."""
    directory = daemon.settings["data_dir"]
    try:
        daemon.start()
    except AssertionError:
        assert daemon.status == 1 and "no data is lost" in daemon.last_complaint, daemon.log
        assert read_image(directory) == sample.image()
        return False
    with daemon.connect() as client:
        assert all_data(client) == sample.RECORDS
    daemon.kill()
    assert_check_passes(directory)
    return True


@each_old_format
@pytest.mark.parametrize("call", ["page_write", "page_sync"])
def test_each_write_and_sync_of_a_conversion_can_fail(daemon, traps, sample, call):
    write_image(daemon.data_dir, sample.image())
    for skip in itertools.count():
        with traps[call].catching(error=errno.EIO, skip=skip, count=1):
            if assert_converts_or_changes_nothing(daemon, sample):
                break
    assert skip >= (3 if call == "page_write" else 1)


@each_old_format
def test_a_disk_that_is_too_full_for_a_conversion_loses_nothing(daemon, tmp_path, sample):
    """It gives a little more room each time, until that is enough."""
    with confine.small_disk(tmp_path / "volume", "8m") as volume:
        write_image(volume / "data", sample.image())
        daemon.settings["data_dir"] = volume / "data"
        with pytest.raises(OSError, match="No space"):
            (filler := volume / "filler").write_bytes(bytes(shutil.disk_usage(volume).total))
        for tries in itertools.count():
            os.truncate(filler, filler.stat().st_size - (100 << 10))
            if assert_converts_or_changes_nothing(daemon, sample):
                break
        assert tries >= 3 and "MB of free disk" in daemon.log
