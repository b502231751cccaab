"""Databases of every format, as the versions that wrote them left them."""

import pytest

import format_1
import format_2
import format_3
import offline
import tamper
from harness import wait_for
from power import read_image, write_image
from story import all_data
from workload import assert_check_passes


@pytest.fixture(params=[format_1, format_2, format_3], ids=["format 1", "format 2", "format 3"])
def sample(request, tmp_path):
    write_image(tmp_path / "data", request.param.image())
    return request.param


def assert_serves(client, sample):
    assert all_data(client.wait_ready()) == sample.RECORDS
    assert client("MGET", "expired", "deleted") == [None, None]
    assert client("SELECT", 5) == "OK"
    assert all_data(client) == getattr(sample, "DATABASE_5", {})
    assert client.stat("filter_bypassed") == 0


def test_a_sample_serves_every_record_and_is_converted_at_most_once(start, sample):
    daemon = start(databases=16)
    with daemon.connect() as client:
        assert_serves(client, sample)
    with daemon.restart().connect() as client:
        assert_serves(client, sample)
    assert daemon.log.count("to format 3") == (sample is not format_3)
    assert tamper.trees(daemon.data_dir)["meta"][b"format"] == b"\0\0\0\3"
    assert_check_passes(daemon.data_dir)


def test_a_sample_takes_writes_and_leaves_nothing_of_what_is_deleted(start, sample):
    daemon = start(databases=16)
    with daemon.connect() as client:
        assert client("SET", "new", "v") == "OK"
        assert client("DEL", *sample.RECORDS) == len(sample.RECORDS)
        assert client.pipeline([("SELECT", 5), ("FLUSHDB",)]) == ["OK", "OK"]
    with daemon.restart().connect() as client:
        assert client("KEYS", "*") == [b"new"]
    wait_for(lambda: set(tamper.dump(daemon.data_dir)) - {b"\0\4"} == {b"new"})
    assert not tamper.trees(daemon.data_dir)["D.long"]
    assert_check_passes(daemon.data_dir)


def test_check_backup_and_export_read_a_sample_whole_and_leave_it_as_it_was(
        start, sample, tmp_path):
    assert_check_passes(directory := tmp_path / "data")
    offline.succeeds("backup", directory, tmp_path / "backup")
    offline.succeeds("import", tmp_path / "imported", "--all-databases", "-",
                     input=offline.succeeds("export", directory))
    assert read_image(directory) == sample.image()
    for name in ("backup", "imported"):
        with start(name=name, databases=16).connect() as client:
            assert_serves(client, sample)


def test_the_sample_of_format_3_has_every_kind_of_cell_and_its_lists_match(start, tmp_path):
    write_image(directory := tmp_path / "data", format_3.image())
    kinds = {level: {cell.kind for block in blocks for cell in block.cells.values()}
             for level, blocks in tamper.levels(directory).items()}
    every = {tamper.VALUE, tamper.TOMBSTONE, tamper.LONG}
    assert kinds == {"spare": set(), "top": every, "middle": every,
                     "bottom": every - {tamper.TOMBSTONE}}
    assert len(tamper.dump(directory)[b"networks"].value) == 8 + 8 + 1 + 5 + 17
    with start(databases=16).connect() as client:
        found = client.pipeline(("MATCH.IP", "networks", address) for address in
                                ["192.0.2.1", "192.0.2.129", "2001:db8::1"])
    assert [bool(match) for match in found] == [True, False, True]
