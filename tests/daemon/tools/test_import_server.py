"""Importing into a running daemon."""

import contextlib
import fcntl
import gzip
import os
import pty
import signal
import socket
import struct
import subprocess
import termios
import threading

import pytest

from certificates import Authority
from harness import BROOMD, TIMEOUT, free_port, wait_for
from offline import everything, upload

OLD = {b"bad": ({b"old.test"}, -1)}
REPLACE = ["--into", "bad", "--replace", "-"]


def names(count, stem="n"):
    return b"".join(b"%b%d.test\n" % (stem.encode(), i) for i in range(count))


@pytest.fixture
def daemon(start):
    return start()


@pytest.fixture
def client(daemon):
    with daemon.connect() as connection:
        assert connection("SADD", "bad", "old.test") == 1
        yield connection


@contextlib.contextmanager
def uploading(port, *arguments):
    with subprocess.Popen(
        [BROOMD, "import", "--server", f"127.0.0.1:{port}", *arguments], stdin=subprocess.PIPE,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        try:
            yield job
        finally:
            job.kill()


def temporary_key(client):
    return wait_for(lambda: client("KEYS", "broomd:import:*"))[0]


def test_a_list_is_loaded_asked_about_and_refreshed(daemon, client):
    done = upload(daemon.port, "--into", "bad", "-",
                  input=b"# Hosts\n0.0.0.0 Ads.Test\n0.0.0.0 ads.test 10.0.0.0/8\n")
    assert done.stdout.decode() == (
        f"imported 3 members into 127.0.0.1:{daemon.port}; bad now holds 3 members\n"
        "read standard input as a hosts file: 1 repeated; skipped 1 comment\n"
        "respelled 1 entry, the first on line 2\n")
    assert client("MATCH.DOMAIN", "bad", "x.ADS.test") == b"ads.test"
    assert client("MATCH.IP", "bad", "10.1.2.3") == b"10.0.0.0/8"

    client("EXPIRE", "bad", 1000)
    done = upload(daemon.port, *REPLACE, input=b"a\t1\nb\t2\na\t3\n")
    assert b"bad now holds 2 fields" in done.stdout and b"1 repeated" in done.stdout
    assert everything(client) == {b"bad": ({b"a": b"3", b"b": b"2"}, -1)}


def test_without_into_each_entry_is_a_key(daemon, client):
    done = upload(daemon.port, "-", input=names(30000) + names(7))
    assert b"imported 30007 keys" in done.stdout and b": 7 repeated" in done.stdout
    assert (client("DBSIZE"), client("GET", "n29999.test")) == (30001, b"1")


def test_readers_see_the_old_list_or_the_new_one_and_nothing_between(daemon, client):
    question = [("MULTI",), ("SCARD", "bad"), ("SMISMEMBER", "bad", "old.test", "n0.test",
                                               "n39999.test"), ("TTL", "bad"), ("EXEC",)]
    old, new = [1, [1, 0, 0], -1], [40000, [0, 1, 1], -1]
    job = threading.Thread(target=upload, args=(daemon.port, *REPLACE),
                           kwargs={"input": names(40000)})
    job.start()
    while job.is_alive():
        assert client.pipeline(question)[-1] in (old, new)
    assert client.pipeline(question)[-1] == new and client("KEYS", "*") == [b"bad"]


@pytest.mark.parametrize("text", [
    b"", b"# Nothing today\n", b"<html><body>Busy</body></html>", names(20000) + b"\0\n",
    gzip.compress(names(40000))[:-3],
], ids=["empty", "comments", "page", "bad line", "cut"])
def test_a_bad_input_leaves_the_old_list_and_no_litter(daemon, client, text):
    done = upload(daemon.port, *REPLACE, input=text)
    assert done.returncode == 1 and done.stderr.endswith(b"; the old list is unchanged\n")
    assert everything(client) == OLD


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_the_old_list_and_no_litter(daemon, client, number):
    with uploading(daemon.port, *REPLACE) as job:
        job.stdin.write(names(20000))
        temporary_key(client)
        job.send_signal(number)
        assert b"interrupted; the old list is unchanged" in job.communicate(timeout=TIMEOUT)[1]
    assert everything(client) == OLD


def test_what_a_killed_import_leaves_expires(daemon, client):
    with uploading(daemon.port, *REPLACE) as job:
        job.stdin.write(names(20000))
        key = temporary_key(client)
    assert 0 < client("TTL", key) <= 60 and client("SMEMBERS", "bad") == [b"old.test"]


@pytest.mark.slow
def test_the_unfinished_list_is_kept_alive_while_the_input_is_silent(daemon, client):
    with uploading(daemon.port, *REPLACE) as job:
        job.stdin.write(names(20000))
        key = temporary_key(client)
        wait_for(lambda: client("TTL", key) <= 57)
        wait_for(lambda: client("TTL", key) >= 59, timeout=30)


def test_a_list_that_expired_half_way_is_not_put_in_place(daemon, client):
    with uploading(daemon.port, *REPLACE) as job:
        job.stdin.write(names(20000))
        client("DEL", temporary_key(client))
        assert b"expired or was changed" in job.communicate(names(9, "m"), timeout=TIMEOUT)[1]
    assert everything(client) == OLD


def test_a_bad_line_says_how_much_was_loaded_before_it(daemon, client):
    done = upload(daemon.port, "--into", "new", "-", input=names(2345) + b"\0\n" + names(9, "m"))
    assert b"line 2346: a NUL" in done.stderr and b"; 2345 entries were loaded" in done.stderr
    assert (done.returncode, client("SCARD", "new")) == (1, 2345)


def test_a_refusal_by_the_daemon_says_how_much_was_loaded(daemon, client):
    done = upload(daemon.port, "-", input=b"SET a 1\nHSET bad f v\nSET b 2 EX 500\n")
    assert done.returncode == 1 and b"WRONGTYPE" in done.stderr
    assert b"; 2 entries were loaded" in done.stderr and client("EXISTS", "a", "b") == 2


def test_an_import_waits_for_replies_before_it_sends_more():
    """The server here takes all that comes and answers only the greeting."""
    with socket.create_server(("127.0.0.1", 0)) as listener, \
            uploading(listener.getsockname()[1], "-") as job:
        def feed():
            with contextlib.suppress(BrokenPipeError):
                job.stdin.write(names(1000) * 1000)

        feeder = threading.Thread(target=feed)
        feeder.start()
        with listener.accept()[0] as peer:
            peer.sendall(b"+PONG\r\n")
            received = len(peer.recv(1 << 20, socket.MSG_WAITALL))
            peer.settimeout(0.5)
            with contextlib.suppress(TimeoutError):
                while chunk := peer.recv(1 << 20):
                    received += len(chunk)
            waiting = struct.unpack("i", fcntl.ioctl(job.stdin, termios.FIONREAD, b"...."))[0]
            assert received < 2 << 20 and waiting > 0
        assert b"at least 0 entries were loaded" in job.stderr.read()
        feeder.join()


def test_the_password_and_tls_come_from_the_settings_or_from_flags(start, tmp_path):
    authority, port = Authority(tmp_path / "authority"), free_port()
    daemon = start(password="s3cret", tls_port=port, tls_auth_clients="yes", **authority.settings())
    conf = tmp_path / "conf"
    conf.write_text("".join(f"{name} {value}\n" for name, value in daemon.settings.items()))
    assert upload(port, "-c", conf, "-", input=b"a\n").returncode == 0
    assert upload(daemon.port, "-c", conf, "-", input=b"b\n").returncode == 0
    assert upload(daemon.port, "--password", "s3cret", "-", input=b"c\n").returncode == 0

    stranger = Authority(tmp_path / "stranger").certificate
    for to, flags, message in [
        (daemon.port, [], b"give the password"), (daemon.port, ["--password", "no"], b"WRONGPASS"),
        (port, ["--password", "s3cret"], b"add --tls"), (port, ["--tls"], b"certificate"),
        (port, ["-c", conf, "--tls-ca-cert-file", stranger], b"certificate"),
    ]:
        done = upload(to, *flags, "-", input=b"x\n")
        assert done.returncode == 1 and message in done.stderr and b"s3cret" not in done.stderr
    with daemon.connect() as client:
        client("AUTH", "s3cret")
        assert sorted(client("KEYS", "*")) == [b"a", b"b", b"c"]


def test_progress_shows_on_a_terminal(daemon):
    screen, terminal = pty.openpty()
    subprocess.run([BROOMD, "import", "--server", f"127.0.0.1:{daemon.port}", "-"], check=True,
                   input=b"a\n", stdout=subprocess.DEVNULL, stderr=terminal, timeout=TIMEOUT)
    assert b"loading: 0 keys" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
