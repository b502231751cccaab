"""SLOWLOG, MEMORY USAGE and INFO errorstats."""

import random

import pytest

from harness import run
from programs import output_of


def logged(client):
    return [entry[3] for entry in reversed(client("SLOWLOG", "GET", -1))]


def test_the_slow_log_names_the_slow_command_in_a_pipeline_and_in_a_transaction(client):
    """No machine matches this pattern in the default 10 ms. A fast command may be logged too, if
    its thread loses the processor, so only most of them must be missing."""
    slow, fast = (b"KEYS", b"*" + b"a" * 2000 + b"b"), [("GET", "k")] * 100
    client.fill(b"a" * 10000 + b"%d" % i for i in range(2))
    client.pipeline([*fast, slow, *fast, ["MULTI"], *fast, slow, *fast, ["EXEC"]])
    names = [words[0] for words in logged(client)]
    assert names.count(b"KEYS") == 2 and b"EXEC" in names and len(names) < 100
    assert all(entry[2] >= 10000 for entry in client("SLOWLOG", "GET", -1))


def test_the_slow_log_is_bounded_and_can_be_turned_off(client):
    assert client("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog_length", 3) == "OK"
    client.pipeline(("SET", i, i) for i in range(10))
    assert logged(client) == [[b"SET", b"%d" % i, b"%d" % i] for i in (7, 8, 9)]
    assert client("CONFIG", "SET", "slowlog_microseconds", -1, "slowlog-max-len", 1) == "OK"
    assert client("SLOWLOG", "LEN") == 1 and client("SLOWLOG", "RESET") == "OK"
    assert client("SET", "k", "v") == "OK" and logged(client) == []
    assert client("CONFIG", "GET", "slowlog-*") == [
        b"slowlog-log-slower-than", b"-1", b"slowlog-max-len", b"1"]


@pytest.mark.parametrize("prefix, random_bytes", [("", 16), ("https://example.org/article/", 4)])
def test_memory_usage_is_near_the_disk_that_a_list_takes(start, prefix, random_bytes):
    daemon, rng = start(durability="nosync"), random.Random(1)
    with daemon.connect() as client:
        members = [prefix + rng.randbytes(random_bytes).hex() for _ in range(50000)]
        client.pipeline(("SADD", "big", *members[i::50]) for i in range(50))
        client.pipeline([("SADD", "small", *range(100)), ("SET", "text", "v" * 5000)])
        client.wait_flushed()
        reads = client.stat("dictionary_reads")
        usage = client("MEMORY", "USAGE", "big", "SAMPLES", 0)
        assert client.stat("dictionary_reads") - reads < 2000
        assert 5000 < client("MEMORY", "USAGE", "text") < 5100
        assert client("MEMORY", "USAGE", "nothing") is None
    report = output_of("redis-cli", "-p", daemon.port, "--memkeys")
    assert "Biggest    set found '\"big\"'" in report

    copy = daemon.data_dir.with_name("copy")
    assert run("backup", "--data-dir", daemon.data_dir, copy).returncode == 0
    assert usage == pytest.approx((copy / "data.mdb").stat().st_blocks * 512, rel=0.2)


def test_errorstats_counts_each_code_until_it_is_reset(client):
    client.pipeline([["SADD", "s", 1], ["GET", "s"], ["nothing"], ["MULTI"], ["INCR", "s"],
                     ["SET", "k", 1], ["EXEC"], ["AUTH", "nobody", "x"]])
    assert client("INFO", "errorstats").split()[2:] == [
        b"errorstat_ERR:count=1", b"errorstat_WRONGPASS:count=1", b"errorstat_WRONGTYPE:count=2"]
    assert client("CONFIG", "RESETSTAT") == "OK"
    assert b"errorstat_" not in client("INFO", "errorstats")


def test_commands_that_run_after_their_transaction_are_counted_and_timed(client):
    assert client("CONFIG", "SET", "slowlog_microseconds", 0) == "OK"
    client.pipeline([["MULTI"], ["AUTH", "nobody", "hunter2"], ["PUBLISH", "news", 1], ["EXEC"]])
    assert b"errorstat_WRONGPASS:count=1\r\n" in client("INFO", "errorstats")
    assert client.stat("error_replies") == 1
    for words in [b"AUTH", b"(redacted)", b"(redacted)"], [b"PUBLISH", b"news", b"1"]:
        assert logged(client).count(words) == 1
