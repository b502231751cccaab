"""Data files that something else has changed."""

import os
import random

import pytest

import format_1
import tamper
from harness import TIMEOUT, Error, run, wait_for
from power import write_image
from tamper import load, replace, trees
from workload import assert_check_passes

DATA = {b"key:%04d" % i: b"value:%04d" % i for i in range(2000)}
PAGE, PAGE_HEADER, BRANCH, LEAF = 4096, 16, 1, 2


def assert_all_served(client):
    assert client("MGET", *DATA) == list(DATA.values())


@pytest.fixture
def daemon(start):
    """Stopped, and holding DATA."""
    daemon = start(durability="nosync")
    with daemon.connect() as client:
        assert client("MSET", *(word for entry in DATA.items() for word in entry)) == "OK"
    daemon.stop()
    return daemon


@pytest.fixture
def path(daemon):
    return daemon.data_dir / "data.mdb"


def test_a_damaged_long_record_is_an_error_until_it_is_replaced_or_deleted(daemon, path):
    with daemon.start().connect() as client:
        assert client("MSET", "long:1", "one" * 1000, "long:2", "two" * 1000) == "OK"
    daemon.stop()
    replace(path, b"one" * 1000, b"one" * 999 + b"One")
    replace(path, b"two" * 1000, b"Two" + b"two" * 999)
    result = run("check", "--data-dir", daemon.data_dir)
    assert result.returncode != 0 and b"long:1" in result.stdout + result.stderr
    with daemon.start().connect() as client:
        for command in [("GET",), ("MGET", "key:0001"), ("GETDEL",), ("INCR",)]:
            reply = client(*command, "long:1")
            assert isinstance(reply, Error) and "damaged" in reply
        assert_all_served(client)
        assert client.stat("damaged_reads") >= 4
        assert client.pipeline([("SET", "long:1", "mended"), ("GET", "long:1"),
                                ("DEL", "long:2"), ("GET", "long:2")]) == ["OK", b"mended", 1, None]
    assert_check_passes(daemon.data_dir)


def make_foreign(path):
    path.unlink()
    load(path.parent, None, {b"another": b"program"})


def make_newer(path):
    version = trees(path.parent)["meta"][b"format"]
    load(path.parent, "meta", {b"format": version[:-1] + bytes([version[-1] + 1])})


RUINS = {
    "emptied": lambda path: os.truncate(path, 0),
    "cut to 100 bytes": lambda path: os.truncate(path, 100),
    "cut to two pages": lambda path: os.truncate(path, 8192),
    "cut in half": lambda path: os.truncate(path, path.stat().st_size // 2),
    "cut by a page": lambda path: os.truncate(path, path.stat().st_size - 4096),
    "cut by a byte": lambda path: os.truncate(path, path.stat().st_size - 1),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "not LMDB": lambda path: path.write_bytes(b"name,address\n" * 5000),
    "another program's": make_foreign,
    "newer": make_newer,
}


@pytest.mark.parametrize("ruin", RUINS)
def test_an_unusable_file_is_named_with_a_remedy_and_left_alone(daemon, path, ruin):
    assert run("check", "--repair", "--data-dir", daemon.data_dir).returncode == 0  # no free pages
    RUINS[ruin](path)
    contents = path.read_bytes()
    for arguments in [("--port", daemon.port, "--max-db-size", "1gb"), ("check",), ("export",)]:
        result = run(*arguments, "--data-dir", daemon.data_dir)
        message = (result.stdout + result.stderr).decode().lower()
        assert result.returncode > 0 and str(path).lower() in message, message
        assert any(word in message for word in ("restore", "newer broomd", "data_dir")), message
        assert path.read_bytes() == contents


def test_a_file_cut_while_serving_ends_the_daemon_with_a_message(daemon, path):
    with daemon.start().connect() as client, pytest.raises(ConnectionError):
        client.wait_ready()
        os.truncate(path, 8192)
        client("MGET", *DATA)
    process, daemon.process = daemon.process, None
    assert process.wait(TIMEOUT) == 1
    assert str(path) in daemon.last_complaint


def assert_bypassed_until_repaired(daemon):
    with daemon.connect() as client:
        wait_for(lambda: client.stat("filter_bypassed"))
        assert_all_served(client)
        assert "check --repair" in daemon.log
        assert client("SET", "written while bypassed", "v") == "OK"
    with daemon.restart().connect() as client:  # neither a write nor a restart ends the bypass
        assert_all_served(client.wait_ready())
    daemon.stop()
    assert run("check", "--data-dir", daemon.data_dir).returncode != 0
    assert run("check", "--repair", "--data-dir", daemon.data_dir).returncode == 0
    assert_check_passes(daemon.data_dir)
    with daemon.start().connect() as client:
        assert_all_served(client.wait_ready())
        assert client("GET", "written while bypassed") == b"v"
        assert client.stat("filter_bypassed") == 0


@pytest.mark.parametrize("harm", [tamper.damage, tamper.lose], ids=["damaged", "lost"])
@pytest.mark.parametrize("number", [0, 3, -1])
def test_a_bad_block_of_the_remote_state_hides_no_key(daemon, harm, number):
    harm(daemon.data_dir, tamper.levels(daemon.data_dir, "R")["bottom"][number], "R")
    with daemon.start().connect() as client:
        assert_all_served(client)
    assert_bypassed_until_repaired(daemon)


def test_an_id_damaged_while_serving_hides_no_key(daemon, path):
    """At this epsilon a damaged id would often pass for the owner of some fingerprint."""
    daemon.settings["epsilon"] = 0.5
    assert run("check", "--repair", "--data-dir", daemon.data_dir).returncode == 0  # no old pages
    contents = path.read_bytes()
    for id_ in list(tamper.dump(daemon.data_dir, "R"))[::700]:
        path.write_bytes(contents)
        with daemon.start().connect() as client, path.open("r+b", buffering=0) as file:
            client.wait_ready()
            file.seek(contents.index(id_[4:]) + 11)
            file.write(bytes([id_[15] ^ 1]))
            assert client("CONFIG", "SET", "epsilon", 0.0001) == "OK"
            wait_for(lambda: client.stat("filter_bypassed"))
            assert_all_served(client)
        daemon.stop()


@pytest.mark.parametrize("serving", [False, True], ids=["stopped", "serving"])
def test_a_key_written_by_another_program_is_not_hidden(daemon, serving):
    block = tamper.block_of(daemon.data_dir, b"key:0007")
    with daemon.start().connect() as client:
        assert client.wait_ready()("DEL", "key:0007") == 1
        client.wait_flushed()
    if not serving:
        daemon.stop()
    load(daemon.data_dir, "D", {block.key: block.stored})
    assert_bypassed_until_repaired(daemon if serving else daemon.start())


@pytest.mark.parametrize("old_format", [False, True], ids=["blocks", "format 1"])
def test_check_finds_an_entry_that_a_damaged_page_lists_in_place_of_another(
        daemon, path, old_format):
    """Every checksum is right, and so is the number of entries."""
    if old_format:
        write_image(daemon.data_dir, format_1.image())
    key = b"key:150" if old_format else tamper.block_of(daemon.data_dir, b"key:1000").key
    contents = bytearray(path.read_bytes())
    for page in range(2 * PAGE, len(contents), PAGE):
        text = contents[page:page + PAGE]
        if text[10] == LEAF and key in text and b"expiry" not in text:
            offsets = page + PAGE_HEADER
            contents[offsets:offsets + 2] = contents[offsets + 2:offsets + 4]
    path.write_bytes(contents)
    for tool in ["check", "export"]:
        result = run(tool, "--data-dir", daemon.data_dir)
        assert result.returncode == 1 and b"damaged" in result.stderr


def test_a_bad_page_fails_no_other_key_of_a_pipeline(start):
    """A read looks for the blocks of the requests that follow it."""
    data = {b"key:%04d" % i: b"%04d" % i * 450 for i in range(1200)}
    with (daemon := start(durability="nosync")).connect() as client:
        assert set(client.pipeline(("SET", *entry) for entry in data.items())) == {"OK"}
    daemon.stop()
    path = daemon.data_dir / "data.mdb"
    contents = bytearray(path.read_bytes())
    for page in range(2 * PAGE, len(contents), PAGE):
        text = contents[page:page + PAGE]
        if text[10:12] == bytes([BRANCH, 0]) and b"key:" in text:
            second_child = int.from_bytes(text[PAGE_HEADER + 2:PAGE_HEADER + 4], "little")
            contents[page + second_child + 3] = 0x7f  # its page number is now past the end
    path.write_bytes(contents)

    keys = random.Random(1).sample(list(data), len(data))
    with daemon.start().connect() as client:
        alone = {key for key in keys if client("GET", key) != data[key]}
        replies = client.pipeline(("GET", key) for key in keys)
    assert 0 < len(alone) < len(keys) / 2
    assert {key for key, reply in zip(keys, replies) if reply != data[key]} == alone


@pytest.mark.plain
@pytest.mark.parametrize("old_format", [False, True], ids=["blocks", "format 1"])
def test_random_damage_never_gives_a_wrong_value_or_a_silent_death(daemon, path, old_format):
    """In format 1 a damaged key or page header can make a key look absent, but then `check` must
    say so."""
    rng, contents = random.Random(9), format_1.contents() if old_format else path.read_bytes()
    values = {key: value for key, (value, _) in format_1.RECORDS.items()} if old_format else DATA
    headed = [at for at in range(0, len(contents), PAGE)
              if contents[at:at + 8] == (at // PAGE).to_bytes(8, "little")]
    noticed = 0
    for page in headed[2:]:
        damaged = bytearray(contents)
        for _ in range(4):
            damaged[page + rng.randrange(rng.choice([32, PAGE]))] ^= 1 << rng.randrange(8)
        write_image(daemon.data_dir, {"data.mdb": damaged})
        daemon.log_path.unlink()
        check = run("check", "--data-dir", daemon.data_dir)
        assert check.returncode == 0 or bytes(daemon.data_dir) in check.stderr
        noticed += check.returncode != 0
        try:
            with daemon.start().connect() as client:
                replies = client.pipeline(("GET", key) for key in values)
        except (AssertionError, ConnectionError):
            status = daemon.process.wait(TIMEOUT) if daemon.process else daemon.status
            assert status != 0 and str(daemon.data_dir) in daemon.last_complaint
        else:
            lost = [reply for reply, value in zip(replies, values.values()) if reply != value]
            assert all(isinstance(reply, Error) or (old_format and reply is None) for reply in lost)
            assert check.returncode != 0 or not lost
        if daemon.process:
            daemon.kill()
    assert noticed >= 5
