"""Limits, and clients that behave badly: the daemon stays bounded and the others are served."""

import contextlib
import pathlib
import re
import resource
import select
import socket
import struct
import time

import pytest

from harness import TIMEOUT, Error, encode, wait_for
from nodes import wait_logged
from workload import racing

MIB = 1 << 20


def heap_bytes(daemon):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+) kB", status)[1]) * 1024


def cpu_ticks(daemon):
    fields = pathlib.Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


def test_a_line_or_an_array_past_its_limit_is_refused_without_waiting_for_its_end(start, connect):
    daemon = start()
    client = connect(daemon)
    client.send(b"ECHO " + b"x" * (MIB - 5) + b"\r\n")
    assert len(client.read()) == MIB - 5
    for request, cause in [(b"x" * (MIB + 1), "too big inline request"),
                           (b"*%d\r\n" % (MIB + 1), "too many arguments")]:
        client = connect(daemon)
        client.send(request)
        assert client.read().endswith(cause) and client.file.read() == b""


def test_a_value_past_the_limit_is_refused_at_once_and_skipped(start, connect):
    daemon = start(max_value_size="2mb")
    client, other = connect(daemon), connect(daemon)
    assert client("PUT", "k", "v" * 2 * MIB) == "OK"
    request = encode("PUT", "k", b"FLUSHALL\r\n" * MIB, "EX", 100)
    client.send(request[:40])
    assert client.read() == "ERR value too large: max_value_size is 2097152 bytes"
    client.send(request[40:-30])
    wait_for(lambda: other.stat("received_bytes") > 12 * MIB)
    assert other.stat("client_memory_bytes") < 2 * MIB
    client.send(request[-30:])
    assert client("STRLEN", "k") == 2 * MIB


@pytest.mark.plain
def test_a_transaction_past_its_limit_is_refused(client):
    client.send(b"MULTI\n" + b"PING\n" * (MIB + 1) + b"EXEC\n")
    expected = b"+OK\r\n" + b"+QUEUED\r\n" * MIB
    assert client.file.read(len(expected)) == expected
    assert client.read() == "ERR transaction too long: the limit is 1048576 commands"
    assert client.read().startswith("EXECABORT")


def test_queues_and_watches_count_against_the_memory_limit(start, connect):
    client = connect(start(max_client_memory="4mb"))
    long = [b"%05d" % n * 10_000 for n in range(100)]
    replies = client.pipeline([("MULTI",), *[("ECHO", text) for text in long], ("EXEC",)], depth=1)
    assert "OOM the transaction does not fit in max_client_memory" in replies
    assert replies[-1].startswith("EXECABORT")
    for key in long:
        client("WATCH", key)
        assert client.stat("client_memory_bytes") <= 4 * MIB
    client("UNWATCH")
    assert client.stat("client_memory_bytes") < 100_000


def test_a_client_past_max_clients_is_told_so_until_another_leaves(start, connect):
    daemon = start(max_clients=2)
    first, second = connect(daemon), connect(daemon)
    for _ in range(3):
        assert connect(daemon).file.read() == b"-ERR max number of clients reached\r\n"
    second.close()
    wait_for(lambda: first.stat("connections") == 1)
    assert connect(daemon)("PING") == "PONG"
    assert first.stat("connections_rejected") == 3 and daemon.log.count("refusing clients") == 1


def test_a_declared_length_reserves_no_memory(start, connect):
    daemon = start()
    header = b"*1000000\r\n$3\r\nPUT\r\n$60000000\r\nabc"
    for _ in range(100):
        connect(daemon).send(b"PING\n" + header)
    client = connect(daemon)
    wait_for(lambda: client.stat("connections") == 101)
    wait_for(lambda: client.stat("client_memory_bytes") < 100_000)
    assert client.stat("connections_evicted") == 0


@pytest.mark.plain
def test_a_pipeline_that_outgrows_the_limit_unread_is_closed_and_not_left_hanging(start, connect):
    client = connect(start(max_client_memory="4mb"))
    with pytest.raises(ConnectionError):
        for _ in range(1000):
            client.send(encode("ECHO", "x" * 1000) * 100)


def test_a_crowd_of_stalled_small_requests_cannot_shut_others_out(start, connect):
    daemon = start(max_client_memory="1mb")
    for _ in range(100):
        connect(daemon).send(b"ECHO " + b"x" * 15_000)
    client = connect(daemon)
    assert client.pipeline([("PUT", "k", 1), ("GET", "k")]) == ["OK", b"1"]
    wait_for(lambda: client.stat("connections_evicted"))


def test_a_request_in_the_last_buffer_is_answered_and_the_evicted_are_told(start, connect):
    """A mebibyte is 64 input buffers. The crowd that comes later takes each one that is freed."""
    daemon = start(max_client_memory="1mb", threads=1)
    clients = [connect(daemon) for _ in range(150)]
    assert all(client("PING") == "PONG" for client in clients)
    modest = clients.pop()
    for client in [*clients[:63], modest, *clients[63:]]:
        client.send(b"PUT k 1\nGET k\n" if client is modest else b"ECHO " + b"x" * 15_000)
    assert [modest.read(), modest.read()] == ["OK", b"1"]

    evicted = select.select([client.socket for client in clients], [], [], TIMEOUT)[0]
    assert evicted and all(each.recv(100).startswith(b"-OOM closing") for each in evicted)


def test_a_long_pipeline_may_be_sent_before_any_reply_is_read(client):
    text = b"x" * 1000
    client.send(encode("ECHO", text) * 40_000)
    expected = b"$1000\r\n%b\r\n" % text * 40_000
    assert client.file.read(len(expected)) == expected


def test_a_client_that_does_not_read_is_not_answered_far_ahead(start, connect):
    daemon = start()
    client, idler = connect(daemon), connect(daemon)
    client("PUT", "big", "v" * MIB)
    idler.send(b"GET big\n" * 100)
    wait_for(lambda: client.stat("hits") > 0)
    time.sleep(0.3)
    assert client.stat("hits") < 50 and client.stat("client_memory_bytes") < 2 * MIB
    assert all(len(idler.read()) == MIB for _ in range(100))


def never_read(hoarder):
    hoarder.send(b"MGET big big big big big big\n")
    hoarder.socket.recv(1, socket.MSG_PEEK)


def stall_mid_request(hoarder):
    request = encode("PUT", "k", "v" * 2 * MIB)[:-1]
    hoarder.flood(request, limit=len(request), patience=0.05)


@pytest.mark.threads
@pytest.mark.parametrize("hoard, count", [(never_read, 3), (stall_mid_request, 10)])
def test_hoarders_stay_within_the_limit_and_give_way_to_others(start, connect, hoard, count):
    daemon = start(max_client_memory="16mb")
    client = connect(daemon)
    client("PUT", "big", "v" * MIB)
    for _ in range(count):
        hoard(connect(daemon))

    def large_reply_fits():
        assert client.stat("client_memory_bytes") <= 16 * MIB
        assert client.pipeline([("PUT", "small", 1), ("GET", "small")]) == ["OK", b"1"]
        return not isinstance(client("MGET", *["big"] * 8), Error)

    wait_for(lambda: client.stat("client_memory_bytes") > 8 * MIB
             or client.stat("connections_evicted"))
    wait_for(large_reply_fits)
    assert client.stat("connections_evicted") > 0


@pytest.mark.plain
def test_the_process_is_as_bounded_as_its_count_of_client_memory(start, connect):
    daemon = start(max_client_memory="16mb")
    client = connect(daemon)
    client("PUT", "big", "v" * MIB)
    before = heap_bytes(daemon)
    for _ in range(50):
        connect(daemon).send(b"MGET big big big big big big\n" * 3)
    connect(daemon).flood(b"GET big\n" * 10_000, limit=100 * MIB)
    assert heap_bytes(daemon) - before < 24 * MIB


def test_trickling_bytes_neither_delays_others_nor_keeps_a_hoard(start, connect):
    daemon = start(max_client_memory="8mb", threads=1)
    client, trickler = connect(daemon), connect(daemon)
    client("PUT", "big", "v" * MIB)
    trickler.send(b"*2\r\n$4\r\nECHO\r\n$6000000\r\n" + b"v" * 4 * MIB)
    wait_for(lambda: client.stat("client_memory_bytes") > 4 * MIB)

    def large_reply_fits():
        trickler.send(b"v")
        assert client("PING") == "PONG"
        return not isinstance(client("MGET", *["big"] * 4), Error)

    wait_for(large_reply_fits)
    assert trickler.read().startswith("OOM")


def test_a_reply_or_a_request_too_large_for_the_limit_gets_an_error(start, connect):
    daemon = start(max_client_memory="4mb")
    client = connect(daemon)
    client.pipeline([("PUT", b"%05d" % n * 10_000, "") for n in range(100)], depth=1)
    client("PUT", "k", "v" * 100_000)
    for command in [("KEYS", "*"), ("MGET", *["k"] * 10_000)]:
        assert client(*command) == "OOM out of memory, or the reply exceeds max_client_memory"
    assert client("PUT", "k", "v" * 5 * MIB) == (
        "OOM closing: the request does not fit in max_client_memory")
    assert connect(daemon)("STRLEN", "k") == 100_000


def test_a_long_pipeline_takes_turns_with_other_clients(start, connect):
    daemon = start(threads=1)
    busy, other = connect(daemon), connect(daemon)
    other.wait_ready()("PING")
    with daemon.frozen():
        busy.send(b"GET a\n" * 5000)
        other.send(encode("STATS", "lookups"))
    assert int(other.read().split(b":")[1]) <= 2048
    assert busy.file.read(5 * 5000) == b"$-1\r\n" * 5000


@pytest.mark.threads
def test_clients_may_vanish_with_writes_in_flight(start, traps, connect):
    daemon = start(**traps.options("disk"))
    client = connect(daemon)
    with traps["journal_sync"].catching(shut=True):
        vanishing = [connect(daemon) for _ in range(20)]
        for number, writer in enumerate(vanishing):
            writer.send(b"WATCH w\nMSET a%d 1 b%d 1\nKEYS *\n" % (number, number))
            assert writer.read() == "OK"
            writer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            writer.close()
        assert client("PING") == "PONG"
    wait_for(lambda: client.stat("connections") == 1)
    # A reset may overtake a write that has not reached the writer, but it never splits one.
    written = client.pipeline(("EXISTS", f"a{number}", f"b{number}") for number in range(20))
    assert set(written) - {0} == {2} and client.stat("client_memory_bytes") < 100_000


@pytest.mark.plain
def test_ten_thousand_idle_clients_hold_no_buffers(start):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 10_500:
        pytest.skip("the hard limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    daemon = start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard)))
    with daemon.connect() as client, contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
                 for _ in range(9999)]
        for member in crowd:
            member.sendall(b"GET a\n")
        assert all(member.recv(16) == b"$-1\r\n" for member in crowd)
        assert client.stat("connections") == 10_000
        assert client.stat("client_memory_bytes") < 100_000 and heap_bytes(daemon) < 40 * MIB


@pytest.mark.plain
def test_running_out_of_descriptors_neither_spins_nor_floods_the_log(start, connect):
    daemon = start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)))
    first = connect(daemon)
    assert first("PING") == "PONG"
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (8, 64))
    second = connect(daemon)
    wait_logged(daemon, "Too many open files")
    before = cpu_ticks(daemon)
    time.sleep(0.5)
    assert cpu_ticks(daemon) - before < 5
    assert daemon.log.count("Too many open files") == 1 and "ulimit -n" in daemon.log
    assert first("PING") == "PONG"
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (64, 64))
    assert second("PING") == "PONG"


@pytest.mark.threads
def test_shutdown_under_load_answers_exactly_the_writes_that_it_made(start, connect):
    daemon = start()
    client, acknowledged = connect(daemon), []
    client("PUT", "big", "v" * MIB)
    connect(daemon).send(b"GET big\n" * 100)
    connect(daemon).send(b"*3\r\n$3\r\nPUT")

    def increment(writer):
        writer.send(b"INCR n\n" * 50)
        for _ in range(50):
            acknowledged.append(writer.read())

    with racing(daemon, [increment] * 6) as failed:
        wait_for(lambda: failed() or len(acknowledged) > 3000)
        daemon.stop()
    total = int(connect(daemon.start())("GET", "n"))
    assert sorted(acknowledged) == list(range(1, total + 1))
