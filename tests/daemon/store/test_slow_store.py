"""The disk must not stall the misses. Each test holds the store still at one place, and needs
misses to be answered before it lets go. There is one network thread, so no other can cover."""

import contextlib
import select

import pytest

from harness import encode, wait_for

pytestmark = pytest.mark.threads

KEYS = [b"key:%d" % i for i in range(3000)]
SLOW = 25000  # microseconds: too long to be put down to the scheduler, even with no page fault


@pytest.fixture
def loaded(start, traps):
    """Starts a daemon that holds KEYS and has not read any yet."""
    def start_loaded(**settings):
        daemon = start(threads=1, **traps.options("disk"), **settings)
        with daemon.connect() as client:
            client.fill(KEYS)
        with daemon.restart().connect() as client:
            client.wait_ready()
        return daemon

    return start_loaded


def answered(clients):
    poll = select.poll()
    for client in clients:
        poll.register(client.socket, select.POLLIN)
    ready = {descriptor for descriptor, _ in poll.poll(0)}
    return [client for client in clients if client.socket.fileno() in ready]


def assert_misses_are_answered(daemon):
    """A false positive may wait for the disk, so half of the misses are enough."""
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(daemon.connect()) for _ in range(60)]
        for i, client in enumerate(clients):
            client.send(encode(("GET", "EXISTS", "DEL")[i % 3], f"absent:{i}"))
        wait_for(lambda: len(answered(clients)) >= len(clients) / 2)
        assert not any(client.read() for client in answered(clients))
    with daemon.connect() as client:
        assert client.stat("filter_negatives") >= len(clients) / 2


@pytest.mark.parametrize("command, reply", [
    (("GET", KEYS[0]), b"v"), (("MGET", "absent", KEYS[0]), [None, b"v"]),
    (("KEYS", "key:2999"), [b"key:2999"]), (("APPEND", KEYS[0], "v"), 2),
], ids=["GET", "MGET", "KEYS", "APPEND"])
def test_misses_are_answered_while_a_read_is_stuck(loaded, traps, command, reply):
    daemon = loaded()
    with daemon.connect() as stuck:
        with traps["read_D"].catching(shut=True) as trap:
            stuck.send(encode(*command))
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
            assert not answered([stuck])
        assert stuck.read() == reply


def test_cold_reads_wait_side_by_side_and_any_number_leave_misses_alone(loaded, traps):
    daemon = loaded(read_threads=4)
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(daemon.connect()) for _ in range(20)]
        with traps["read_D"].catching(shut=True) as trap:
            for client, key in zip(clients, KEYS):
                client.send(encode("GET", key))
            trap.wait_until_holding(4)
            assert_misses_are_answered(daemon)
        assert [client.read() for client in clients] == [b"v"] * len(clients)


@pytest.mark.parametrize("commands", [
    [("GET", key) for key in KEYS[:100]], [("MGET", *KEYS[:600])]], ids=["pipeline", "MGET"])
def test_one_client_has_many_cold_reads_in_flight(loaded, traps, commands):
    with loaded(read_threads=8).connect() as client:
        with traps["read_D"].catching(shut=True) as trap:
            client.send(b"".join(encode(*command) for command in commands))
            trap.wait_until_holding(8)
        assert all(client.read() in (b"v", [b"v"] * 600) for _ in commands)
        assert client.stat("lookups") == sum(len(command) - 1 for command in commands)


def test_warm_hits_stay_on_the_network_thread_until_the_disk_turns_slow(loaded, traps):
    daemon = loaded()
    with daemon.connect() as client:
        def stays_on_the_network_thread():
            before = client.stat("offloaded_reads")
            assert [client("GET", key) for key in KEYS[:50]] == [b"v"] * 50
            return client.stat("offloaded_reads") == before

        wait_for(stays_on_the_network_thread)
        with traps["read_D"].catching(delay=SLOW):
            assert client("GET", KEYS[0]) == b"v"
        with traps["read_D"].catching(shut=True) as trap:
            client.send(encode("GET", KEYS[1]))
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
        assert client.read() == b"v"
        wait_for(stays_on_the_network_thread)


def test_misses_are_answered_while_revlookup_is_stuck(loaded, traps):
    daemon = loaded(epsilon=0.05)
    with daemon.connect() as stuck:
        with traps["read_R"].catching(shut=True) as trap:
            stuck.send(encode("EXISTS", *range(1000)))
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
        assert stuck.read() == 0
        assert stuck.stat("adaptations") > 0


def test_misses_are_answered_while_a_sweep_is_stuck(loaded, traps):
    daemon = loaded()
    with daemon.connect() as client:
        with traps["read_R"].catching(shut=True) as trap:
            assert client("CONFIG", "SET", "epsilon", 0.001) == "OK"
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
            assert client("GET", KEYS[0]) == b"v"
            assert client.stat("filter_ready") == 0
        client.wait_ready()


def test_keys_are_served_while_the_filter_cannot_load(loaded, traps):
    daemon = loaded()
    daemon.stop()
    with traps["read_R"].catching(shut=True) as trap, daemon.start().connect() as client:
        trap.wait_until_holding()
        assert client("MGET", KEYS[0], "absent") == [b"v", None]
        assert client.stats("filter_ready", "unfiltered_misses") == {
            "filter_ready": 0, "unfiltered_misses": 1}


@pytest.mark.parametrize("step", ["journal_write", "journal_sync"])
def test_reads_are_answered_and_see_nothing_new_while_a_commit_is_stuck(loaded, traps, step):
    daemon = loaded()
    with daemon.connect() as writer, daemon.connect() as reader:
        with traps[step].catching(shut=True) as trap:
            writer.send(encode("RENAME", KEYS[0], "new"))
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
            assert reader("MGET", KEYS[0], "new") == [b"v", None]
            assert not answered([writer])
        assert writer.read() == "OK"
        assert reader("MGET", KEYS[0], "new") == [None, b"v"]


@pytest.mark.parametrize("step", ["page_write", "page_sync", "meta_write"])
def test_reads_and_writes_are_answered_while_a_flush_is_stuck(loaded, traps, step):
    daemon = loaded()
    with daemon.connect() as client:
        with traps[step].catching(shut=True) as trap:
            assert client("RENAME", KEYS[0], "new") == "OK"
            trap.wait_until_holding()
            assert_misses_are_answered(daemon)
            assert client("RENAME", "new", "newer") == "OK"
            assert client("MGET", KEYS[0], "new", "newer") == [None, None, b"v"]
        assert client.wait_flushed()("MGET", KEYS[0], "new", "newer") == [None, None, b"v"]


def test_false_positives_are_repaired_while_a_sync_is_stuck(loaded, traps):
    daemon = loaded(epsilon=0.05)
    with daemon.connect() as writer, daemon.connect() as reader:
        with traps["journal_sync"].catching(shut=True) as trap:
            writer.send(encode("SET", "new", "v"))
            trap.wait_until_holding()
            assert not any(reader.pipeline(("GET", key) for key in range(400) for _ in range(20)))
            assert 0 < reader.stat("false_positives") < 60  # 400 if nothing were repaired
        assert writer.read() == "OK"
