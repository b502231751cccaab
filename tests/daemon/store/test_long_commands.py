"""No command runs without a bound, and each can be stopped."""

import pathlib
import select
import socket

import pytest

from harness import Client, Error, encode, wait_for

pytestmark = pytest.mark.threads

SETS = [f"t{i}" for i in range(2000)]
MEMBERS = 20000


def fill(client):
    assert client("SADD", "big", *range(MEMBERS)) == MEMBERS
    assert client.pipeline(("SADD", name, "x") for name in SETS) == [1] * len(SETS)
    client.fill(f"{i}{'a' * 8000}" for i in range(20))
    return client


# Each of these transactions would take minutes.
LOOKUPS = [("SDIFF", "big", *SETS)] * 50
WALKS = [("SINTERCARD", 1, "big")] * 200_000
PATTERNS = [("KEYS", "*" + "a" * 4000 + "b")] * 500
WRITE = [("SET", "written", 1), *LOOKUPS]
# Its dry run is short, since that does not see its own writes.
WRITE_ON_THE_WRITER = [("RENAME", "big", "written"), *[("SDIFF", "written", *SETS)] * 50]


def busy_seconds(daemon):
    """The processor time of the threads that run long commands."""
    ticks = 0
    for path in pathlib.Path(f"/proc/{daemon.process.pid}/task").glob("*/stat"):
        name, _, rest = path.read_text().partition("(")[2].rpartition(")")
        ticks += sum(map(int, rest.split()[11:13])) if name in ("read-pool", "writer") else 0
    return ticks / 100


def anonymous_bytes(daemon):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) << 10


def begin(daemon, client, commands):
    """Returns once the transaction is well under way."""
    assert client("MULTI") == "OK"
    client.send(encode(*commands[0]) + encode(*commands[-1]) * (len(commands) - 1))
    assert client.file.read(9 * len(commands)) == b"+QUEUED\r\n" * len(commands)
    before = busy_seconds(daemon)
    client.send(encode("EXEC"))
    wait_for(lambda: busy_seconds(daemon) > before + 0.12)
    return client


def is_stopped(reply, why):
    return isinstance(reply, Error) and "the command was stopped" in reply and why in reply


def is_closed(client):
    """Whether it is told why depends on how far its command had got."""
    rest = client.file.read()
    return rest == b"" or rest.startswith(b"-ERR the command was stopped")


def test_client_kill_stops_every_kind_of_long_command_and_takes_back_its_writes(start, connect):
    daemon = start()
    admin = fill(connect(daemon))
    for commands in LOOKUPS, WALKS, PATTERNS, WRITE, WRITE_ON_THE_WRITER:
        client = begin(daemon, connect(daemon), commands)
        assert admin("CLIENT", "KILL", "TYPE", "normal") == 1
        assert is_closed(client)
        assert admin("SET", "other", 1) == "OK"
        assert admin("EXISTS", "written") == 0


@pytest.mark.parametrize("transport", ["tcp", pytest.param("unix", marks=pytest.mark.slow)])
def test_a_long_command_ends_when_its_client_leaves(start, connect, tmp_path, transport):
    path = tmp_path / "socket"
    daemon = start(unix_socket=path)
    admin = fill(connect(daemon))
    with Client(path if transport == "unix" else daemon.port) as client:
        begin(daemon, client, LOOKUPS)
    wait_for(lambda: admin("INFO", "clients").count(b"connected_clients:1\r"))


@pytest.mark.slow
def test_a_client_that_only_closes_its_sending_side_gets_its_reply_whole(start, connect):
    """It is probed after a second, and the reply comes after two."""
    daemon = start(max_command_seconds=2)
    client = begin(daemon, fill(connect(daemon)), WRITE)
    client.socket.shutdown(socket.SHUT_WR)
    assert client.file.read() == (b"-ERR the command was stopped: it held up others for "
                                  b"max_command_seconds\r\n")
    assert connect(daemon)("EXISTS", "written") == 0


def test_a_shutdown_stops_long_commands(start, connect):
    daemon = start(read_threads=2)
    fill(connect(daemon))
    clients = [begin(daemon, connect(daemon), commands)
               for commands in (LOOKUPS, WRITE_ON_THE_WRITER)]
    daemon.stop()
    assert all(map(is_closed, clients))
    assert connect(daemon.start())("EXISTS", "written") == 0


def test_long_reads_leave_threads_for_short_ones_and_take_turns(start, connect):
    daemon = start(read_threads=2, max_command_seconds="off")
    admin = fill(connect(daemon))
    first, *others = [begin(daemon, connect(daemon), LOOKUPS) for _ in range(3)]
    assert admin("KEYS", "big") == [b"big"]
    assert first.has_nothing_to_read()

    assert admin("CONFIG", "SET", "max_command_seconds", 1) == "OK"
    assert is_stopped(first.read(), "max_command_seconds")
    admin("CLIENT", "KILL", "TYPE", "normal")
    assert all(map(is_closed, others))


def test_a_long_read_cannot_swell_the_file(start, connect):
    daemon = start(write_buffer_size="1mb", max_db_size="32mb", durability="nosync")
    writer = fill(connect(daemon)).wait_flushed()
    reader = begin(daemon, connect(daemon), LOOKUPS)
    while not select.select([reader.socket], [], [], 0)[0]:
        assert writer("SET", "hot", bytes(500_000)) == "OK"
        assert (daemon.data_dir / "data.mdb").stat().st_size < 256 << 20
    assert is_stopped(reader.read(), "too much was written")


def test_a_transaction_that_runs_again_does_not_pay_for_its_first_try(client):
    """Its first try is rolled back once it has read a megabyte. Passing those writes at each
    lookup would take billions of steps."""
    first, count = 10**18, 100_000
    assert client("SET", "n", first) == "OK"
    assert client("MULTI") == "OK"
    for _ in range(count // 5000):
        client.send(encode("INCR", "n") * 5000)
        client.file.read(len(b"+QUEUED\r\n") * 5000)
    assert client("EXEC")[-1] == first + count


@pytest.mark.plain
def test_what_is_read_ahead_for_a_request_counts_against_the_clients_memory(start, connect):
    daemon = start(max_client_memory="16mb", durability="nosync", read_threads=4)
    members = range(100_000)
    with daemon.connect() as client:
        for first in members[::10000]:
            assert client("SADD", "s", *members[first:first + 10000]) == 10000
    clients = [connect(daemon.restart()).wait_ready(), connect(daemon)]
    before = peak = anonymous_bytes(daemon)
    for client in clients:
        client.send(encode("SADD", "s", *members))
    while not select.select([client.socket], [], [], 0.002)[0]:
        peak = max(peak, anonymous_bytes(daemon))
    assert [client.read() for client in clients] == [0, 0]
    assert max(peak, anonymous_bytes(daemon)) - before < 24 << 20


def test_a_value_that_a_short_request_builds_counts_against_the_clients_memory(start):
    with start(max_client_memory="4mb").connect() as client:
        assert "max_client_memory" in client("SETRANGE", "key", 8 << 20, "x")
        assert client.pipeline([("SETRANGE", "key", 2, "x"), ("GET", "key")]) == [3, b"\0\0x"]
