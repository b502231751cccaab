"""broomd import and export."""

import fcntl
import os
import pty
import random
import resource
import signal
import struct
import subprocess
import termios
import time

import pytest

from harness import BROOMD, SANITIZE, TIMEOUT, encode, wait_for
from offline import contents, fails, fill, succeeds, tool
from programs import output_of

PAIRS = {"z\u00e9bre": "\U0001f993", "a b": "1", "k": "x y"}


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


def lines(numbers):
    return b"".join(b"key%d\n" % number for number in numbers)


def awkward_records():
    rng = random.Random(1)
    keys = [b"", b"\0", b"\r\n", b"*1", b"k" * 510, b"k" * 511, b"k" * 512, b"k" * 65535]
    keys += [rng.randbytes(rng.randrange(1, 600)) for _ in range(300)]
    return {key: rng.randbytes(rng.choice([0, 1, 50, 5000])) for key in keys} | {
        b"large": rng.randbytes(1 << 20)}


def test_an_imported_key_list_is_served_through_the_filter(start, data, tmp_path):
    numbers = random.Random(1).sample(range(20000), 20000)
    (tmp_path / "list").write_bytes(lines(numbers + numbers[:5]))
    assert succeeds("import", data, tmp_path / "list") == (
        f"imported 20005 keys; {data} now holds 20000 keys\n".encode())
    assert succeeds("check", data).startswith(b"ok")
    with start().connect() as client:
        assert client.wait_ready()("MGET", *lines(range(20000)).split()) == [b"1"] * 20000
        assert client("EXISTS", *range(10000)) == 0
        assert client.stat("filter_negatives") > 9900


@pytest.mark.parametrize("encoding, ending", [
    ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"),
    ("utf-32", "\r"),
])
def test_text_imports_the_same_however_it_was_saved(data, encoding, ending):
    """Long enough that characters and line endings straddle the reader's chunks."""
    pairs = {f"{key}{i}": value for key, value in PAIRS.items() for i in range(5000)}
    text = (ending * 2).join(f"{key}\t{value}" for key, value in pairs.items())
    succeeds("import", data, "-", input=text.encode(encoding))
    assert contents(data) == {key.encode(): value.encode() for key, value in pairs.items()}


def test_a_csv_file_is_known_by_its_name_and_may_have_a_header(data, tmp_path):
    (tmp_path / "p.CSV").write_text('name,price\n"nail, 5""",3\n')
    succeeds("import", data, "--header", tmp_path / "p.CSV")
    assert contents(data) == {b'nail, 5"': b"3"}
    assert succeeds("export", data, "--separator", ";") == b'"nail, 5""";3\n'
    assert succeeds("export", data, "--format", "pairs") == b'nail, 5"\t3\n'
    assert succeeds("export", data, "--format", "keys") == b'nail, 5"\n'


@pytest.mark.parametrize("separator", ",;\t")
def test_a_csv_file_shows_its_own_separator(data, tmp_path, separator):
    (tmp_path / "p.csv").write_text(f"a{separator}1\n")
    succeeds("import", data, tmp_path / "p.csv")
    assert contents(data) == {b"a": b"1"}


@pytest.mark.parametrize("name, text, message", [
    ("p.csv", "price;1,5\n", "two kinds of separator"),
    ("p.tsv", "price,1\n", "for commas use --separator ,"),
])
def test_a_doubtful_separator_is_not_guessed(data, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    assert message in fails("import", data, tmp_path / name)


@pytest.mark.parametrize("key, warning", [
    (b"caf\xe9", b"not UTF-8"), (b"tea ", b"a key or a value begins or ends with a space"),
    (b'"tea"', b"quotes were kept"),
])
def test_a_likely_mistake_is_stored_as_it_stands_with_a_warning(data, key, warning):
    done = tool("import", data, "-", input=b"caf\xc3\xa9\n" + key)
    assert done.returncode == 0 and b"line 2: " + warning in done.stderr
    assert set(contents(data)) == {b"caf\xc3\xa9", key}


def test_an_empty_file_makes_an_empty_database(start, data):
    succeeds("import", data, "-", input=b"")
    succeeds("check", data)
    with start().connect() as client:
        assert client.wait_ready().stats("keys", "filter_bypassed") == {
            "keys": 0, "filter_bypassed": 0}


def test_a_merge_keeps_old_keys_and_the_last_value_and_expiry_win(start, data):
    succeeds("import", data, "--format", "resp", "-",
             input=b"MSET a old c old\nSET e old EX 500\nSET g old EX 500\n")
    succeeds("import", data, "--format", "resp", "-",
             input=b"MSET b first e new h new\nSET b new\nSET c new EX 500\n")
    assert b"6 keys, 2 with an expiry" in succeeds("check", data)
    with start().connect() as client:
        assert client.wait_ready()("MGET", *"abcegh") == b"old new new new old new".split()
        assert [client("TTL", key) > 0 for key in "abcegh"] == [0, 0, 1, 0, 1, 0]


@pytest.mark.parametrize("arguments, text, message", [
    (["--format", "pairs"], b"a\t1\n\nb\n", "line 3: expected a key and a value"),
    ([], b"a\n" + b"k" * 65536, "line 2: the line is longer than 65535"),
    ([], b"a\t1\n" + b"k" * 65536 + b"\t1", "line 2: the key has 65536 bytes"),
    ([], b"a\nb\0\n", "line 2: a NUL byte"),
    ([], "a\nb\n".encode("utf-16")[:-1], "line 2: the file begins as UTF-16LE"),
    ([], encode("SET", "a", 1) + encode("SET", "b", "long")[:-4], "line 8: the file ends in"),
    (["--max-db-size", "256kb"], lines(range(20000)), "does not fit in max_db_size"),
], ids=["pair", "line", "key", "nul", "utf-16", "cut", "full"])
def test_a_failed_import_names_the_cause_and_changes_nothing(data, arguments, text, message):
    assert message in fails("import", data, *arguments, "-", input=text)
    assert not (data / "data.mdb").exists()
    fill(data, {b"old": b"1"})
    assert message in fails("import", data, *arguments, "-", input=text)
    assert contents(data) == {b"old": b"1"}
    assert {path.name for path in data.iterdir()} == {"data.mdb", "lock.mdb", "broomd.lock"}


@pytest.mark.parametrize("limit", [100_000, 900_000], ids=["sorting", "writing"])
def test_an_import_that_runs_out_of_disk_changes_nothing(data, limit):
    fill(data, old := {b"old": bytes(1_000_000)})
    message = fails("import", data, "-", input=lines(range(20000)),
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert ("cannot sort" if limit == 100_000 else "cannot write") in message
    assert contents(data) == old


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_import_changes_nothing_though_its_input_then_ends(data, number):
    fill(data, {b"old": b"1"})
    command = [BROOMD, "import", "--data-dir", data, "--max-db-size", "1gb", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as job:
        job.stdin.write(lines(range(30000)))
        job.stdin.flush()
        wait_for(lambda: fcntl.ioctl(job.stdin, termios.FIONREAD, b"....") == struct.pack("i", 0))
        job.send_signal(number)
        message = job.communicate(timeout=TIMEOUT)[1]
    if number != signal.SIGKILL:
        assert (job.returncode, message) == (1, b"broomd: import failed: interrupted\n")
    assert contents(data) == {b"old": b"1"}


def test_an_import_is_refused_while_a_daemon_serves(start, data):
    with start().connect() as client:
        assert str(data) in fails("import", data, "-", input=b"a\n")
        assert client("GET", "a") is None
    assert contents(data) == {}


def test_progress_shows_on_a_terminal(data):
    screen, terminal = pty.openpty()
    subprocess.run([BROOMD, "import", "--data-dir", data, "--max-db-size", "1gb", "-"], check=True,
                   input=b"a\n", stdout=terminal, stderr=terminal, timeout=TIMEOUT)
    shown = b""
    while not shown.endswith(b"\n"):
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"reading: 0 keys" in shown and b"\r\x1b[Kimported 1 key;" in shown


@pytest.mark.plain
def test_an_import_needs_less_memory_than_its_input(data):
    """The limit is on the heap and other private memory, and not on the map of the file."""
    limit, count = 120 << 20, 160_000
    text = b"".join(b"%d\t%b\n" % (i * 7919 % count, b"v" * 1000) for i in range(count))
    assert len(text) > limit
    assert f"holds {count} keys".encode() in succeeds(
        "import", data, "-", input=text,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (limit, limit)))
    (data / "data.mdb").unlink()


def test_resp_round_trips_every_byte_and_expiry_from_a_live_daemon(start, data, tmp_path):
    records, deadline = awkward_records(), int(time.time() * 1000) + 10**9
    with start().connect() as client:
        assert set(client.pipeline(("SET", *record) for record in records.items())) == {"OK"}
        assert client("PEXPIREAT", b"k" * 512, deadline) == 1
        dump = succeeds("export", data)
    succeeds("import", tmp_path / "imported", "-", input=dump)
    succeeds("check", tmp_path / "imported")
    assert succeeds("export", tmp_path / "imported") == dump

    copies = [start(name="imported")]
    if not SANITIZE:
        copies.append(start(name="piped"))
        assert "errors: 0" in output_of("redis-cli", "-p", copies[1].port, "--pipe", input=dump)
    for copy in copies:
        with copy.connect() as client:
            assert client.wait_ready()("MGET", *records) == list(records.values())
            assert client("PEXPIRETIME", b"k" * 512) == deadline


def test_expired_keys_are_not_exported(data):
    succeeds("import", data, "--format", "resp", "-", input=b"SET gone 1 PXAT 1\nSET here 1\n")
    assert contents(data) == {b"here": b"1"}


@pytest.mark.parametrize("kind, command, reason", [
    ("keys", ("z\nz", 1), "key 'z\\x0az' would not read back, as it holds a line break"),
    ("pairs", ("z\tz", 1), "it holds the separator"),
    ("pairs", ("z", 1, "EX", 500), "it has an expiry time"),
])
def test_text_that_would_not_read_back_is_not_even_begun(data, kind, command, reason):
    succeeds("import", data, "-", input=encode("SET", "a", 1) + encode("SET", *command))
    assert reason in fails("export", data, "--format", kind)


def test_an_export_that_cannot_be_written_fails(data):
    fill(data, {b"a": b"1"})
    with open("/dev/full", "wb") as full:
        done = subprocess.run([BROOMD, "export", "--data-dir", data, "--max-db-size", "1gb"],
                              stdout=full, stderr=subprocess.PIPE, timeout=TIMEOUT)
    assert done.returncode == 1 and b"No space left" in done.stderr
