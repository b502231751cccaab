"""Sets and hashes in offline import, and in export."""

import random
import resource

import pytest

from harness import SANITIZE, Error, encode
from offline import everything, fails, succeeds, tool
from programs import output_of
from tamper import replace

LATER = 4_000_000_000_000


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


def served(start, name="data"):
    daemon = start(name=name)
    with daemon.connect() as client:
        held = everything(client.wait_ready())
        sizes = [client("SCARD" if isinstance(value, set) else "HLEN", key) == len(value)
                 for key, (value, _) in held.items() if not isinstance(value, bytes)]
    daemon.stop()
    assert all(sizes)
    return held


def test_into_adds_to_a_collection_and_replace_makes_it_anew(start, data):
    succeeds("import", data, "-", input=f"SADD s a b\nPEXPIREAT s {LATER}\nSADD t x\n".encode())
    report = succeeds("import", data, "--into", "s", "-", input=b"b\nc\nc\nd\n")
    assert b"imported 4 members; s now holds 4 members" in report and b" 1 repeated" in report
    assert served(start) == {b"s": ({b"a", b"b", b"c", b"d"}, LATER), b"t": ({b"x"}, -1)}

    assert "key 's'\nbroomd: import failed: that key holds a set" in fails(
        "import", data, "--into", "s", "-", input=b"f\t1\n")
    assert "holds no entry" in fails("import", data, "--into", "s", "--replace", "-", input=b"")
    succeeds("import", data, "--into", "s", "--replace", "--max-shrink", 75, "-",
             input=b"f\t1\nf\t2\n")
    succeeds("import", data, "-", input=b"t\n")
    succeeds("check", data)
    assert served(start) == {b"s": ({b"f": b"2"}, -1), b"t": (b"1", -1)}


def test_a_new_collection_does_not_inherit_the_members_of_an_old_one(start, data):
    succeeds("import", data, "-", input=b"SADD a 1\nSADD b 2\n")
    daemon = start()
    with daemon.connect() as client:
        client.pipeline([("SADD", "c", *range(5000)), ("SADD", "d", 4), ("DEL", "c")])
    daemon.kill()
    succeeds("import", data, "-", input=b"SADD d 5\nSADD e 6\n")
    succeeds("check", data)
    with start().connect() as client:
        client("SADD", "f", 7)
        assert {key: value for key, (value, _) in everything(client).items()} == {
            b"a": {b"1"}, b"b": {b"2"}, b"d": {b"4", b"5"}, b"e": {b"6"}, b"f": {b"7"}}


def test_imports_one_upon_another_end_as_a_daemon_does_after_the_same_commands(start, data):
    rng = random.Random(1)
    words = [b"", b"\0", b"\0\1", b"a", b"w" * 600, b"w" * 600 + b"x"]

    def command():
        key, member = rng.choice(words) + b"k" * rng.randrange(4), rng.choice(words[::2])
        return rng.choice([
            ("SET", key, member), ("DEL", key), ("PERSIST", key), ("BF.RESERVE", key, 0.1, 9),
            *[("SADD", key, member), ("SREM", key, member), ("HSET", key, member, rng.random()),
              ("HDEL", key, member), ("PEXPIREAT", key, LATER + rng.randrange(99))] * 4])

    with start(name="model").connect() as model:
        for count in (1500, 300, 100, 30, 30):
            commands = [command() for _ in range(count)]
            taken = [words for words, reply in zip(commands, model.pipeline(commands))
                     if not isinstance(reply, Error)]
            succeeds("import", data, "-", input=b"".join(encode(*words) for words in taken))
            succeeds("check", data)
            assert served(start) == everything(model)


def test_export_carries_collections_whole_from_a_live_daemon(start, data, tmp_path):
    rng = random.Random(1)
    members = [b"", b"\0", b"\r\n", b"m" * 65535, *(rng.randbytes(30) for _ in range(5000))]
    with start().connect() as client:
        client.pipeline([
            ("SADD", "set", *members), ("PEXPIREAT", "set", LATER), ("SET", "string", 1),
            ("HSET", b"", "large", rng.randbytes(1 << 20), *members),
            ("BF.RESERVE", "empty", 0.01, 100), ("PEXPIREAT", "empty", LATER),
            ("SADD", "deleted", *range(5000)), ("DEL", "deleted")])
        wanted, dump = everything(client), succeeds("export", data)
    assert wanted[b"empty"] == (set(), LATER)
    succeeds("import", tmp_path / "copy", "-", input=b"SADD set stale\nSET empty 1\n")
    succeeds("import", tmp_path / "copy", "-", input=dump)
    assert succeeds("export", tmp_path / "copy") == dump
    assert served(start, "copy") == wanted
    if not SANITIZE:
        piped = start(name="piped")
        assert "errors: 0" in output_of("redis-cli", "-p", piped.port, "--pipe", input=dump)
        with piped.connect() as client:
            assert everything(client) == wanted


@pytest.mark.parametrize("kind", ["keys", "pairs"])
def test_text_cannot_hold_a_collection_and_says_so(data, kind):
    succeeds("import", data, "-", input=b"SET a 1\nHSET h f v\n")
    assert "key 'h' would not read back, as it is a hash: use --format resp" in fails(
        "export", data, "--format", kind)


def test_a_backup_carries_collections(start, data, tmp_path):
    with start().connect() as client:
        client.pipeline([("SADD", "s", *range(500)), ("HSET", "h", 1, 2), ("PEXPIREAT", "h", LATER),
                         ("SADD", "deleted", *range(5000)), ("DEL", "deleted")])
        assert b"backed up 2 keys" in succeeds("backup", data, tmp_path / "copy")
        succeeds("check", tmp_path / "copy")
        assert served(start, "copy") == everything(client)


def test_repair_leaves_exact_counts_and_no_members_without_a_collection(start, data):
    spoiled = b"SPOILED" + b"." * 3000  # so long that each record lies apart from the blocks
    succeeds("import", data, "-", input=b"HSET h a 1 b %b\nHSET one f %b\nSADD %b x y\n"
                                        b"SADD sound z\n" % (spoiled, spoiled, spoiled))
    replace(data / "data.mdb", b"SPOILED" + b"." * 1000, b"SPOILeD" + b"." * 1000)
    assert "damaged in 3 places" in fails("check", data)
    saved = tool("export", data)
    assert saved.returncode == 1 and encode("HSET", "h", "a", 1) in saved.stdout

    done = tool("check", data, "--repair", "--drop-damaged")
    assert done.returncode == 0 and b"holds 2 keys" in done.stdout
    assert b"should have 2 members, but has 1: key 'h'" in done.stderr
    assert b"members that belong to no collection: 2" in done.stderr
    succeeds("check", data)
    assert served(start) == {b"h": ({b"a": b"1"}, -1), b"sound": ({b"z"}, -1)}


@pytest.mark.plain
@pytest.mark.slow
@pytest.mark.parametrize("line, keys", [(b"HSET h%d a 1 b 2 c 3\n", 10**6),
                                        (b"SADD s %0150d\n", 1)], ids=["many", "large"])
def test_collections_need_less_memory_than_their_input(data, line, keys):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (120 << 20, 120 << 20))

    text = b"".join(line % (i * 7919 % 10**6) for i in range(10**6))
    assert f"holds {keys} key".encode() in succeeds("import", data, "-", input=text,
                                                    preexec_fn=limit)
    assert succeeds("export", data, preexec_fn=limit).count(b"\r\n$") > 10**6
    (data / "data.mdb").unlink()
