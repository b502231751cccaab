"""A sound database opens wherever it can, and is never called damaged."""

import errno
import os
import random
import signal
import subprocess

import pytest

import confine
from harness import BUILD, ROOT, TIMEOUT, Error, free_port, run
from offline import contents, fails, fill, succeeds

RECORDS = {b"key:%04d" % i: b"value" for i in range(1000)}
MB, GB = 1 << 20, 1 << 30


@pytest.fixture
def data(tmp_path):
    fill(tmp_path / "data", RECORDS)
    return tmp_path / "data"


def refusal_to_start(data):
    done = run("--data-dir", data, "--port", free_port(), "--max-db-size", "1gb")
    assert done.returncode == 1
    return done.stderr.decode()


def assert_blames(cause, message):
    assert cause in message and "damaged" not in message and "restore" not in message, message


@pytest.mark.plain
@pytest.mark.parametrize("confined, cause", [
    (confine.on_a_full_disk, "No space left"),
    (confine.on_a_read_only_mount, "Read-only file system"),
    (confine.without_the_right_to_write, "Permission denied"),
], ids=["full", "read-only", "denied"])
def test_what_must_write_and_cannot_says_why(data, confined, cause):
    with confined(data):
        assert_blames(cause, refusal_to_start(data))
        assert_blames(cause, fails("check", data, "--repair"))
        assert_blames(cause, fails("import", data, "-", input=b"more\n"))


def test_a_bus_error_outside_the_data_file_is_not_blamed_on_it(start, data):
    daemon = start()
    os.truncate(data / "lock.mdb", 0)
    with pytest.raises(ConnectionError), daemon.connect() as client:
        client("GET", "key:0001")
    process, daemon.process = daemon.process, None
    assert process.wait(TIMEOUT) in (1, -signal.SIGBUS)
    assert_blames("lock.mdb", daemon.last_complaint)


LMDB_ERRORS = range(-30797, -30768)  # those of 1.0 too
DAMAGE = {-30797, -30796, -30787, -30784}  # PAGE_NOTFOUND, CORRUPTED, CURSOR_FULL, INCOMPATIBLE
CAUSES = {
    errno.ENOSPC: "disk is full", errno.EDQUOT: "quota", errno.EFBIG: "ulimit -f",
    errno.EIO: "I/O error", errno.ENOMEM: "out of memory", errno.EACCES: "permission",
    errno.EROFS: "read-only", errno.EMFILE: "open files", errno.ESTALE: "mounted",
    errno.EPROTO: "does not know", -30786: "0.9.30", -30790: "too many processes",
    -30000: "does not know",
}


def test_each_error_has_its_own_cause_and_only_damage_is_called_so(start, data, traps):
    daemon = start(**traps.options("disk"))
    with daemon.connect() as client:
        client.wait_ready()
        for code in [*CAUSES, *LMDB_ERRORS]:
            with traps["read_D"].catching(error=code):
                reply = client("GET", "key:0001")
            assert isinstance(reply, Error) and CAUSES.get(code, "") in reply, code
            assert ("damaged" in reply) == (code in DAMAGE), code
        assert client("GET", "key:0001") == b"value"
    assert os.strerror(errno.EPROTO) in daemon.log


def rewrite_headers(data, change):
    file = bytearray((data / "data.mdb").read_bytes())
    for page in (0, os.sysconf("SC_PAGESIZE")):
        file[page:page + 256] = change(file[page:page + 256]).ljust(256, b"\0")[:256]
    (data / "data.mdb").write_bytes(file)


@pytest.mark.parametrize("change, cause", [
    (lambda page: page[:8] + bytes(8) + page[8:], "LMDB 1.0"),
    (lambda page: page[4:], "word size"),
    (lambda page: page[:16] + page[16:20][::-1] + page[20:], "byte order"),
], ids=["LMDB 1.0", "32 bits", "big-endian"])
def test_a_file_from_another_lmdb_is_named_with_the_way_across(data, change, cause):
    rewrite_headers(data, change)
    for message in refusal_to_start(data), fails("check", data):
        assert_blames(cause, message)
        assert "broomd export" in message and "broomd import" in message


def test_a_lock_file_in_use_by_another_lmdb_is_named(data):
    with subprocess.Popen(["mdb_load", "-T", data], stdin=subprocess.PIPE) as other:
        other.stdin.write(b"a" * MB)  # more than a pipe holds, so it has the database open
        with (data / "lock.mdb").open("r+b") as file:
            file.seek(4)
            file.write(b"\x7f")  # the version of its format
        assert_blames("another version of LMDB", refusal_to_start(data))
        other.kill()
        other.stdin.raw.close()


@pytest.mark.parametrize("version, taken", [
    ((0, 9, 23), False), ((0, 9, 24), True), ((0, 9, 35), True), ((1, 0, 0), False)])
def test_the_build_says_which_versions_of_lmdb_it_takes(version, taken):
    source = ("#include <lmdb.h>\n#undef MDB_VERSION_FULL\n"
              f'#define MDB_VERSION_FULL MDB_VERINT{version}\n#include "store/lmdb/binding.h"\n')
    done = subprocess.run(["cc", "-fsyntax-only", "-I", ROOT, "-xc", "-"], input=source, text=True,
                          capture_output=True)
    assert (done.returncode == 0, "takes LMDB 0.9.24" not in done.stderr) == (taken, taken)


@pytest.mark.plain
@pytest.mark.parametrize("size", [512 * GB, 2 * GB], ids=["512 GB", "2 GB"])
def test_the_defaults_start_in_little_address_space(start, data, size):
    daemon = start(preexec_fn=confine.address_space(size))
    with daemon.connect() as client:
        assert client("SET", "more", "v") == "OK"
        assert client("CONFIG", "SET", "epsilon", 0.01) == "OK"
    assert "too little address space" in daemon.log
    daemon.stop()
    assert contents(data) == {**RECORDS, b"more": b"v"}


@pytest.mark.plain
@pytest.mark.parametrize("size", [-1, 512 * MB], ids=["unlimited", "512 MB"])
def test_the_tools_take_any_max_db_size_in_any_address_space(data, tmp_path, size):
    for name, *arguments in [["backup", tmp_path / "copy"], ["import", "-"], ["check", "--repair"],
                             ["export"]]:
        succeeds(name, data, *arguments, "--max-db-size", "64tb", input=b"more\n",
                 preexec_fn=confine.address_space(size))
    assert contents(tmp_path / "copy") == RECORDS


@pytest.mark.plain
def test_a_file_larger_than_the_address_space_is_said_to_be(data):
    os.truncate(data / "data.mdb", 4 * GB)
    assert_blames("address space", fails("check", data, preexec_fn=confine.address_space(GB)))


@pytest.mark.parametrize("job", [["import", "-"], ["check", "--repair"]], ids=" ".join)
def test_a_data_file_that_is_a_link_stays_one(start, data, tmp_path, job):
    target = tmp_path / "other disk" / "list"
    target.parent.mkdir()
    (data / "data.mdb").rename(target)
    (data / "data.mdb").symlink_to("../other disk/list")
    old = target.stat().st_ino
    succeeds(job[0], data, job[1], input=b"more\n")
    assert (data / "data.mdb").is_symlink() and target.stat().st_ino != old
    assert list(target.parent.iterdir()) == [target]
    with start().connect() as client:
        assert client("DBSIZE") == len(RECORDS) + (job[0] == "import")


@pytest.fixture
def with_large_pages(start, tmp_path):
    succeeds("import", tmp_path / "data", "-", input=b"a\n",
             env={"LD_PRELOAD": BUILD / "tests/pages.so"})
    assert b"Page size: 16384" in subprocess.check_output(["mdb_stat", "-e", tmp_path / "data"])
    return start(durability="nosync")


@pytest.mark.plain
def test_a_page_of_16_kb_splits_when_one_half_holds_all_the_large_values(with_large_pages):
    daemon = with_large_pages
    written = {**{b"a%02d" % i: b"v" for i in range(16)},
               **{b"b%02d" % i: bytes(950) for i in range(0, 32, 2)}}
    for batch in written, {b"b01": bytes(950), b"b03": bytes(950)}:
        with daemon.connect() as client:
            assert set(client.pipeline(("SET", *record) for record in batch.items())) == {"OK"}
        daemon.restart()
        written |= batch
    assert contents(daemon.data_dir).items() >= written.items()


@pytest.mark.plain
def test_pages_of_16_kb_take_runs_of_values_of_any_size(with_large_pages):
    daemon, rng, written = with_large_pages, random.Random(1), {}
    for _ in range(4):
        keys = rng.sample(range(8000), 2000)
        batch = {b"%04d" % key: bytes([1, 980, 1, 9000, 1, 900][key // 25 % 6]) for key in keys}
        with daemon.connect() as client:
            assert set(client.pipeline(("SET", *record) for record in batch.items())) == {"OK"}
        daemon.restart()
        written |= batch
    assert contents(daemon.data_dir).items() >= written.items()
    succeeds("check", daemon.data_dir)
