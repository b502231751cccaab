"""Running out of room, and not using more of it as time goes by."""

import contextlib
import errno
import itertools
import pathlib
import resource

import pytest

from harness import Error, encode, wait_for
from workload import assert_check_passes

VALUE = b"v" * 1000


def fill_until_refused(client, batch=50):
    """Returns the keys that were accepted, and the first error."""
    keys = []
    for first in range(0, 100000, batch):
        tried = [b"key:%d" % i for i in range(first, first + batch)]
        replies = client.pipeline(("SET", key, VALUE) for key in tried)
        keys += [key for key, reply in zip(tried, replies) if reply == "OK"]
        if errors := [reply for reply in replies if reply != "OK"]:
            return keys, errors[0]
    pytest.fail("no write was refused")


def assert_holds_exactly(client, keys):
    assert client("MGET", *keys) == [VALUE] * len(keys)
    assert client("DBSIZE") == len(keys)


def test_a_full_database_serves_reads_and_deletes_and_then_writes_again(start):
    daemon = start(max_db_size="2mb", durability="nosync")
    with daemon.connect() as client:
        keys, error = fill_until_refused(client)
        assert "max_db_size" in error and len(keys) > 500
        assert_holds_exactly(client, keys)
        # One group that touches every page needs the most headroom.
        assert client("DEL", *keys[::2]) == len(keys[::2])
        assert client.pipeline(("DEL", key) for key in keys[1::4]) == [1] * len(keys[1::4])
        assert client("SET", "again", VALUE) == "OK"
        assert_holds_exactly(client, [*keys[3::4], b"again"])
    assert_check_passes(daemon.data_dir)


def test_a_full_database_restarts_and_takes_writes_once_the_limit_is_raised(start):
    daemon = start(max_db_size="2mb", durability="nosync")
    with daemon.connect() as client:
        keys, _ = fill_until_refused(client)
    with daemon.restart().connect() as client:
        assert "max_db_size" in client("SET", "more", VALUE * 100)
        assert client("CONFIG", "SET", "max_db_size", "4mb") == "OK"
        assert client("SET", "more", VALUE) == "OK"
        assert_holds_exactly(client, [*keys, b"more"])


def test_a_write_that_does_not_fit_spoils_no_other_in_its_group(start):
    with start(max_db_size="2mb").connect() as client:
        before, huge, after = client.pipeline(
            [("SET", "a", VALUE), ("SET", "huge", VALUE * 5000), ("SET", "b", VALUE)])
        assert (before, after) == ("OK", "OK") and isinstance(huge, Error)
        assert_holds_exactly(client, ["a", "b"])


@contextlib.contextmanager
def file_size_limit(daemon, size):
    """The kernel's own refusal, with its short writes and its signal."""
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("cause", ["ENOSPC", "EDQUOT", "ulimit"])
def test_a_full_disk_refuses_writes_serves_reads_and_recovers_by_itself(start, traps, cause):
    daemon = start(durability="nosync", write_buffer_size="1mb", **traps.options("disk"))
    with daemon.connect() as client:
        with (file_size_limit(daemon, 1000000) if cause == "ulimit" else
              traps["growth"].catching(error=getattr(errno, cause), skip=20)):
            keys, error = fill_until_refused(client)
            assert "full" in error
            # A smaller step may fit in free pages, and let one more write into the journal.
            wait_for(lambda: "full" in client("SET", "more", VALUE * 1000))
            assert client("MGET", *keys) == [VALUE] * len(keys)
            assert client("DBSIZE") == len(keys) + client("EXISTS", "more")
        wait_for(lambda: client("SET", "more", VALUE) == "OK")  # a step may still be failing
        assert_holds_exactly(client, [*keys, b"more"])
    assert_check_passes(daemon.data_dir)


def anonymous_memory(daemon):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) * 1024


@pytest.mark.plain
def test_file_and_memory_level_off_under_churn_beside_idle_and_stalled_clients(start):
    daemon = start(epsilon=0.05, durability="nosync", threads=4, write_buffer_size="1mb")
    size, step = 10000, 500
    serial = itertools.count(0, step)

    def turn_over(client, times):
        """Replaces every key, `times` over, and returns the highest levels on the way."""
        levels = []
        for first in itertools.islice(serial, times * size // step):
            client.fill(range(first + size, first + size + step), "v" * 100)
            assert client("DEL", *range(first, first + step)) == step
            assert client("EXISTS", *range(-first - step, -first)) == 0
            levels.append((client.stat("filter_bytes"), anonymous_memory(daemon),
                           (daemon.data_dir / "data.mdb").stat().st_size))
        return [max(column) for column in zip(*levels)]

    with contextlib.ExitStack() as stack:
        client, idle, scanning, queueing, halfway, deaf = (
            stack.enter_context(daemon.connect()) for _ in range(6))
        client.wait_ready().fill(range(size), "v" * 100)
        assert client("SET", "large", VALUE * 100) == "OK"
        assert all(idle.pipeline(("GET", key) for key in range(size)))
        assert scanning("SCAN", 0)[0] != b"0"
        assert queueing.pipeline([("WATCH", 1), ("MULTI",), ("GET", 1)]) == ["OK", "OK", "QUEUED"]
        halfway.send(encode("GET", 2) + encode("GET", 3)[:-3])
        deaf.send(encode("GET", "large") * 500)
        early, late = turn_over(client, 5), turn_over(client, 15)
    # A leak would make the later levels four times the earlier. A sweep or a read that the
    # scheduler interrupts holds old pages for a moment, so the file is given more slack.
    assert all(b < a * slack for a, b, slack in zip(early, late, (1.5, 1.5, 3))), (early, late)


def test_a_pipeline_on_a_full_disk_is_not_run_again_for_each_failure(start, traps):
    with start(**traps.options("disk")).connect() as client:
        with traps["journal_write"].catching(error=errno.ENOSPC):
            replies = client.pipeline(("SET", i, "v") for i in range(500))
        assert all("disk is full" in reply for reply in replies)
        assert client.stat("dictionary_writes") < 10 * len(replies)


def test_a_short_transaction_cannot_write_more_than_clients_may_hold(start):
    with start(max_client_memory="16mb", max_value_size="4mb").connect() as client:
        def expand(count):
            queued = [("SETRANGE", i, 3000000, "x") for i in range(count)]
            return client.pipeline([("MULTI",), *queued, ("EXEC",)])[-1]

        assert "too large" in expand(10)
        assert client("DBSIZE") == 0
        assert expand(4) == [3000001] * 4
