"""Under the limits of `ulimit`, the daemon goes on writing, or names the limit."""

import resource

import pytest

import confine
from harness import Error, wait_for

pytestmark = pytest.mark.plain


def limit(kind, amount):
    return lambda: resource.setrlimit(kind, (amount, amount))


@pytest.mark.parametrize("megabytes", [600, 1500])
def test_threads_leave_address_space_for_writes(start, megabytes):
    with start(preexec_fn=confine.address_space(megabytes << 20)).connect() as client:
        for _ in range(200):  # so that each read thread has allocated
            assert client("KEYS", "*") == []
        for key in range(20):
            assert client("SET", key, bytes(500_000)) == "OK"


def test_idle_clients_leave_descriptors_for_the_journal(start, connect):
    daemon = start(preexec_fn=limit(resource.RLIMIT_NOFILE, 64), write_buffer_size="1mb")
    writer, *_, last = [connect(daemon) for _ in range(80)]
    wait_for(lambda: "open files" in daemon.log.partition("listening on")[2])
    assert [writer("SET", key, bytes(300_000)) for key in range(5)] == ["OK"] * 5
    assert last.read() == "ERR max number of clients reached"
    assert daemon.log.count("refusing clients") == 1


def test_a_replay_takes_more_segments_than_it_may_have_files(start, traps):
    """Each start begins a segment, and nothing is flushed."""
    daemon = start(**traps.options("disk"), durability="nosync")
    with traps["flush_write"].catching(shut=True):
        for key in range(40):
            with daemon.connect() as client:
                assert client("SET", key, "v") == "OK"
            daemon.kill()
            daemon.start()
        daemon.kill()
    assert len(list(daemon.data_dir.glob("journal-*"))) >= 40
    with start(preexec_fn=limit(resource.RLIMIT_NOFILE, 40)).connect() as client:
        assert client("DBSIZE") == 40


@pytest.mark.parametrize("size", [4 << 20, (4 << 20) + 100], ids=["between pages", "in a page"])
def test_a_limit_on_file_size_is_named(start, size):
    daemon = start(preexec_fn=limit(resource.RLIMIT_FSIZE, size), write_buffer_size="2mb",
                   durability="nosync")
    with daemon.connect() as client:
        replies = (client("SET", key, bytes(20_000)) for key in range(10_000))
        assert "ulimit -f" in next(reply for reply in replies if isinstance(reply, Error))
    daemon.kill()
    assert "ulimit -f" in daemon.log and "I/O error" not in daemon.log
