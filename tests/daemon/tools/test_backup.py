"""broomd backup and check."""

import concurrent.futures
import os
import tempfile

import pytest

import tamper
from harness import encode
from offline import contents, fails, fill, parse_dump, succeeds, tool
from tamper import dump, load, replace, trees

RECORDS = {b"key:%04d" % i: b"value:%04d" % i for i in range(1000)}
DEADLINE = 4_000_000_000_000


@pytest.fixture
def data(tmp_path):
    """RECORDS, of which every hundredth expires."""
    commands = (encode("SET", *record, *["PXAT", DEADLINE] * (i % 100 == 0))
                for i, record in enumerate(RECORDS.items()))
    succeeds("import", tmp_path / "data", "-", input=b"".join(commands))
    return tmp_path / "data"


def test_a_backup_beside_a_writer_is_one_state_and_serves(start, data, tmp_path):
    with start().connect() as client, concurrent.futures.ThreadPoolExecutor() as pool:
        client.fill(RECORDS, 0)
        backup = pool.submit(succeeds, "backup", data, tmp_path / "copy")
        rounds = 0
        while not backup.done():
            client.fill(RECORDS, rounds := rounds + 1)
        assert backup.result().startswith(b"backed up 1000 keys")
        assert succeeds("check", data).startswith(b"ok")
    succeeds("check", tmp_path / "copy")
    with start(name="copy").connect() as client:
        [value] = set(client.wait_ready()("MGET", *RECORDS))
        assert int(value) <= rounds and client.stat("filter_bypassed") == 0


def test_a_backup_is_compact_and_private_and_keeps_expiry(start, data, tmp_path):
    with start().connect() as client:
        assert client("SET", "large", bytes(4 << 20)) == "OK"
        assert client.wait_flushed()("DEL", "large") == 1
    copy = tmp_path / "copy"
    succeeds("backup", data, copy, umask=0)
    assert (copy / "data.mdb").stat().st_size < (data / "data.mdb").stat().st_size / 10
    assert {path.stat().st_mode & 0o077 for path in [copy, *copy.iterdir()]} == {0}
    assert succeeds("export", copy) == succeeds("export", data)
    assert b"1000 keys, 10 with an expiry" in succeeds("check", copy)


def test_a_backup_never_replaces_a_database(data, tmp_path):
    fill(tmp_path / "other", {b"a": b"1"})
    for destination in (tmp_path / "other", data):
        assert "already holds a database" in fails("backup", data, destination)
    assert contents(tmp_path / "other") == {b"a": b"1"}


def test_a_backup_hides_no_key_that_another_program_wrote(start, data, tmp_path):
    block = tamper.block_of(data, b"foreign")
    block.cells[b"foreign"] = tamper.Cell(tamper.VALUE, 0, b"1")
    load(data, "D", {block.key: tamper.encode_block("D", "bottom", block)})
    succeeds("backup", data, tmp_path / "copy")
    succeeds("check", tmp_path / "copy")
    with start(name="copy").connect() as client:
        assert client.wait_ready()("GET", "foreign") == b"1"


@pytest.mark.parametrize("job", ["check", "check --repair", "export", "backup copy"])
def test_a_directory_without_a_database_is_an_error_and_is_not_made(tmp_path, job):
    name, *arguments = job.split()
    assert "typo" in fails(name, tmp_path / "typo", *arguments, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def change_names(data, table, lost, gained):
    """Leaves every checksum right."""
    block = tamper.levels(data, table)["bottom"][-1]
    name, cell = max(block.cells.items())
    if lost:
        del block.cells[name]
    if gained:
        block.cells[name[:-1] + bytes([name[-1] ^ 1])] = cell
    tamper.forge(data, block, table)


def damage_first_block(data, table):
    tamper.damage(data, tamper.block_of(data, b"", table), table)


def flip_statistics(data):
    stored = trees(data)["meta"][b"levels"]
    replace(data / "data.mdb", stored, stored[:50] + bytes([stored[50] ^ 1]) + stored[51:])


SPOILS = {
    "other id": (lambda data: change_names(data, "R", True, True), "remote state does not match"),
    "lost id": (lambda data: change_names(data, "R", True, False), "it has 999 entries"),
    "extra id": (lambda data: change_names(data, "R", False, True), "it has 1001 entries"),
    "block of ids": (lambda data: damage_first_block(data, "R"), "remote state is damaged"),
    "other expiry": (lambda data: change_names(data, "expiry", True, True), "expiry table does"),
    "extra expiry": (lambda data: change_names(data, "expiry", False, True), "it has 11 entries"),
    "block of times": (lambda data: damage_first_block(data, "expiry"), "expiry table is damaged"),
    "foreign write": (lambda data: load(data, "D", trees(data)["D"]), "another program"),
    "statistics": (flip_statistics, "statistics of its levels are damaged"),
    "table": (lambda data: replace(data / "data.mdb", b"expiry", b"expirz"), "lacks a table"),
}


@pytest.mark.parametrize("spoil, message", SPOILS.values(), ids=SPOILS)
def test_check_finds_and_repair_mends_what_is_derived(data, spoil, message):
    before = succeeds("export", data), dump(data, "R"), dump(data, "expiry")
    spoil(data)
    report = fails("check", data)
    assert message in report and "--repair" in report
    assert succeeds("check", data, "--repair").startswith(b"ok: repaired")
    assert (succeeds("export", data), dump(data, "R"), dump(data, "expiry")) == before


def test_a_damaged_block_is_never_copied_and_is_dropped_only_on_request(data, tmp_path):
    tamper.damage(data, block := tamper.block_of(data, b"key:0500"))
    damaged = (data / "data.mdb").read_bytes()
    rest = {key: value for key, value in RECORDS.items() if key not in block.cells}
    for name, *arguments in (["check"], ["check", "--repair"], ["backup", tmp_path / "copy"],
                             ["import", "-"]):
        report = fails(name, data, *arguments, input=b"a\n")
        assert f'after "{block.low.decode()}" up to "{block.key.decode()}"' in report
        assert "--drop-damaged" in report
    assert (data / "data.mdb").read_bytes() == damaged
    assert not (tmp_path / "copy/data.mdb").exists()

    salvage = tool("export", data)
    assert (salvage.returncode, parse_dump(salvage.stdout)) == (1, rest)
    repair = tool("check", data, "--repair", "--drop-damaged")
    assert repair.returncode == 0 and b"1 damaged place dropped" in repair.stdout
    assert contents(data) == rest


def test_a_repair_is_refused_while_a_daemon_serves(start, data):
    start()
    assert str(data) in fails("check", data, "--repair")


@pytest.mark.plain
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_what_root_leaves_in_a_directory_belongs_to_its_owner(tmp_path):
    with tempfile.TemporaryDirectory() as directory:
        os.chown(directory, 65534, 65534)
        fill(directory, {b"a": b"1"})
        succeeds("backup", directory, tmp_path / "copy")
        succeeds("check", directory, "--repair")
        assert {entry.stat().st_uid for entry in os.scandir(directory)} == {65534}
