"""--replace refuses a bad download, and writes only what has changed."""

import random
import socket
import threading

import pytest

from harness import encode
from offline import everything, fails, succeeds, tool, upload

REPLACE = ["--into", "t", "--replace"]


def names(numbers):
    return b"".join(b"n%d.test\n" % i for i in numbers)


def members(numbers):
    return {b"t": (set(names(numbers).split()), -1)}


@pytest.fixture
def daemon(start):
    return start()


def refresh(daemon, text, *flags):
    done = upload(daemon.port, *REPLACE, *flags, "-", input=text)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().splitlines()[-1], done.stderr.decode()


def refresh_through_relay(daemon, text, before_multi=lambda: None):
    """Returns the bytes that the import sent."""
    sent = bytearray()

    def answer(upstream, peer):
        while chunk := upstream.recv(1 << 16):
            peer.sendall(chunk)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        job = threading.Thread(target=upload, args=(listener.getsockname()[1], *REPLACE, "-"),
                               kwargs={"input": text})
        job.start()
        with listener.accept()[0] as peer, \
                socket.create_connection(("127.0.0.1", daemon.port)) as upstream:
            answering = threading.Thread(target=answer, args=(upstream, peer))
            answering.start()
            while chunk := peer.recv(1 << 16):
                if encode("MULTI") in chunk and encode("MULTI") not in sent:
                    before_multi()
                sent += chunk
                upstream.sendall(chunk)
            upstream.shutdown(socket.SHUT_RDWR)
            answering.join()
        job.join()
    return bytes(sent)


def test_only_what_has_changed_is_sent_and_in_one_transaction(daemon, connect):
    refresh(daemon, names(range(5000)))
    client = connect(daemon)
    client("EXPIRE", "t", 1000)
    assert b".test" not in refresh_through_relay(daemon, names(range(5000)) * 3)
    assert everything(client) == members(range(5000))
    sent = refresh_through_relay(daemon, names(range(3, 5002)))
    assert sent.count(b".test") == sent.split(b"MULTI")[1].split(b"EXEC")[0].count(b".test") == 5
    assert everything(client) == members(range(3, 5002))


def test_a_write_by_another_client_during_the_comparison_is_replaced_too(daemon, connect):
    refresh(daemon, names(range(50)))
    client = connect(daemon)
    refresh_through_relay(daemon, names(range(51)), lambda: client("SADD", "t", "intruder"))
    assert everything(client) == members(range(51))


def test_a_hash_becomes_each_input_and_the_report_counts_the_difference(daemon, connect):
    rng, client, old = random.Random(1), connect(daemon), {}
    fields = [b"", *(b"x" * 600 + b"%d" % i for i in range(9)), *(b"%d" % i for i in range(30))]
    for _ in range(6):
        pairs = [(rng.choice(fields), rng.choice([b"a", b"bb"])) for _ in range(50)]
        new = dict(pairs)
        report = refresh(daemon, b"".join(b"%b\t%b\n" % pair for pair in pairs))[0]
        assert everything(client) == {b"t": (new, -1)}
        changed = sum(old[field] != new[field] for field in old.keys() & new.keys())
        assert not old or report == (
            f"replaced {len(old)} entries with {len(new)}: {len(new.keys() - old.keys())} added, "
            f"{len(old.keys() - new.keys())} removed, {changed} changed")
        old = new


def test_a_list_that_has_mostly_changed_is_rebuilt(daemon, connect):
    refresh(daemon, names(range(2000)))
    assert refresh(daemon, names(range(1900, 4000))) == ("replaced 2000 entries with 2100", "")
    assert everything(connect(daemon)) == members(range(1900, 4000))


def test_a_change_that_the_daemon_refuses_leaves_the_old_list(start, connect):
    daemon = start(max_value_size="1kb")
    refresh(daemon, b"a\t1\nb\t2\n")
    done = upload(daemon.port, *REPLACE, "-", input=b"a\t5\nc\t" + b"x" * 2000 + b"\n")
    assert done.returncode == 1 and done.stderr.endswith(b"the old list is unchanged\n")
    assert everything(connect(daemon)) == {b"t": ({b"a": b"1", b"b": b"2"}, -1)}


def test_a_bad_download_is_refused_and_each_remedy_works(daemon, connect):
    client = connect(daemon)
    for text, message, mended, flags in [
        (b"# Nets\n10.0.0.0/8\n103.2.44.0/2", b"with a newline", None, []),
        (b"224.0.0.0/4\n103.2.44.0/2", b"with a newline", None, []),
        (b"10.0.0.0/8\n128.0.0.0/1", b"with a newline", None, []),
        (b"0.0.0.0 a.test\n0.0.0.0 b.test\n0.0.0.0 c", b"with a newline", None, []),
        (b"||a.test^\n||b.test^\n||c.test", b"with a newline", None, []),
        (b"a.example\nb.example\nc.exam", b"with a newline", None, []),
        (b"# Entries: 1,000\na.test\n", b"delete that comment", b"a.test\n", []),
        (b"Quota exceeded for today.\n", b"--format keys", None, ["--format", "keys"]),
        (b"Zu viele Anfragen\n", b"--format keys", None, ["--format", "keys"]),
    ]:
        refresh(daemon, names(range(100)))
        done = upload(daemon.port, *REPLACE, "-", input=text)
        assert done.returncode == 1 and message in done.stderr, text
        assert everything(client) == members(range(100))
        refresh(daemon, mended or text + b"\n", *flags)
    for whole in (b"a.test\nb.test", b"10.0.0.0/8\n10.0.0.9/24", b"error\nwarning\n", b"New York"):
        refresh(daemon, whole)


def test_shrinking_is_a_warning_or_with_a_limit_a_refusal(daemon, connect):
    refresh(daemon, names(range(200)))
    done = upload(daemon.port, *REPLACE, "--max-shrink", 10, "-", input=names(range(179)) * 2)
    assert b"from 200 to 179" in done.stderr and b"use --max-shrink 11;" in done.stderr
    assert everything(connect(daemon)) == members(range(200))
    assert refresh(daemon, names(range(179)), "--max-shrink", 11)[1] == ""
    assert refresh(daemon, names(range(90)))[1] == ""
    assert "shrunk by more than half, from 90 to 44" in refresh(daemon, names(range(44)))[1]


def test_a_refresh_of_a_directory_is_as_careful(tmp_path):
    data = tmp_path / "data"
    succeeds("import", data, *REPLACE, "-", input=names(range(10)))
    before = succeeds("export", data)
    assert "from 10 to 8" in fails("import", data, *REPLACE, "--max-shrink", "10%", "-",
                                   input=names(range(8)) * 2)
    assert "cut short" in fails("import", data, *REPLACE, "-", input=names(range(9))[:-2])
    assert succeeds("export", data) == before
    done = tool("import", data, *REPLACE, "-", input=names(range(4)))
    assert b"replaced 10 entries with 4" in done.stdout and b"more than half" in done.stderr
