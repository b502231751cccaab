"""The filter as clients meet it: the adaptivity game, and the races between it and LMDB."""

import hashlib
import itertools
import math

import pytest

from harness import encode, wait_for

EPSILON = 0.05
KEYS = [b"key:%d" % i for i in range(20000)]


@pytest.fixture
def loaded(start):
    def start_loaded(keys=KEYS, **settings):
        daemon = start(**{"epsilon": EPSILON, "durability": "nosync", **settings})
        with daemon.connect() as client:
            client.fill(keys)
        return daemon

    return start_loaded


def hunt(client, keys):
    """Returns the absent keys that were false positives, which STATS gives away."""
    keys, ask = list(keys), ("STATS", "false_positives")
    counts = client.pipeline([ask] + [c for key in keys for c in (("GET", key), ask)])[::2]
    return [key for key, before, after in zip(keys, counts, counts[1:]) if before != after]


def absent(count, tag="absent"):
    return (f"{tag}:{i}" for i in range(count))


def assert_within_epsilon(false_positives, lookups, epsilon=EPSILON):
    """The daemon draws its own seeds, so the margin makes a false alarm rarer than one in 10^6."""
    assert false_positives <= epsilon * lookups + 6 * math.sqrt(epsilon * lookups) + 2


def disk_probes(client, commands):
    before = client.stat("dictionary_reads")
    assert not any(client.pipeline(commands))
    return client.stat("dictionary_reads") - before


@pytest.mark.parametrize("mode", ["adaptive", "static"])
def test_only_the_static_filter_loses_the_repeat_game(loaded, mode):
    """After the restart no resize is under way, which would change a static filter's mistakes.
    Each round is sent apart, as a cold store reads once for all the repeats in a pipeline."""
    with loaded(filter=mode).restart().connect() as client:
        found = hunt(client.wait_ready(), absent(6000))
        assert len(found) > 150
        assert_within_epsilon(len(found), 6000)
        probes = sum(disk_probes(client, [("GET", key) for key in found]) for _ in range(10))
        if mode == "static":
            assert probes == 10 * len(found)
        else:
            assert_within_epsilon(probes, len(found))


def test_without_a_filter_every_miss_reads_the_dictionary(loaded):
    with loaded(filter="off").connect() as client:
        assert disk_probes(client, [("GET", key) for key in absent(500)]) == 500
        assert client.stats("unfiltered_misses", "filter_bytes") == {
            "unfiltered_misses": 500, "filter_bytes": 0}


@pytest.mark.parametrize("behind", [(), ("SET", "k", "v")], ids=["alone", "behind a write"])
def test_repeats_inside_one_pipeline_are_repaired_at_once(loaded, behind):
    with loaded().connect().wait_flushed() as client:
        repeats = [("GET", key) for key in absent(2000) for _ in range(10)]
        for first in range(0, len(repeats), 500):
            client.pipeline([behind] * bool(behind) + repeats[first:first + 500])
        assert client("MGET", *(key for key in absent(2000, "more") for _ in range(10)))[0] is None
        assert client.stat("false_positives") > 100
        assert_within_epsilon(client.stat("false_positives"), 4000, 1.2 * EPSILON)


def test_the_rounds_attack_dies_out(loaded):
    with loaded().connect() as client:
        keys = list(absent(20000))
        for _ in range(10):
            found = hunt(client, keys)
            assert_within_epsilon(len(found), len(keys))
            keys = found
        assert not keys


def test_deleting_and_reinserting_every_key_brings_no_false_positive_back(loaded):
    with loaded().connect() as client:
        found = hunt(client, absent(4000))
        for first in range(0, len(KEYS), 100):
            assert client("DEL", *KEYS[first:first + 100]) == 100
            client.fill(KEYS[first:first + 100])
        assert_within_epsilon(len(hunt(client, found)), len(found))


def test_false_positives_do_not_outlive_a_restart_or_a_phase(loaded):
    daemon = loaded(filter="static")  # so that only a new hash can explain their going
    with daemon.connect() as client:
        found = hunt(client, absent(6000))
    with daemon.restart().connect() as client:
        assert_within_epsilon(len(hunt(client.wait_ready(), found)), len(found))
        found = hunt(client, absent(6000))
        assert client("CONFIG", "SET", "epsilon", EPSILON * 0.999) == "OK"
        assert_within_epsilon(len(hunt(client.wait_ready(), found)), len(found))


def test_lookups_alone_run_phases_in_bounded_ram_and_write_nothing(loaded):
    daemon = loaded(KEYS[:3000], epsilon=0.25)
    data = daemon.data_dir / "data.mdb"
    with daemon.connect().wait_flushed() as client:
        before = hashlib.sha256(data.read_bytes()).digest(), data.stat().st_mtime_ns
        first = client.stats()
        for turn in itertools.count():
            assert client("EXISTS", *absent(200, turn)) == 0
            wait_for(lambda: client.stat("adaptivity_bits") < 3000)
            if client.stat("phase") > first["phase"] + 20:
                break
        last = client.stats()
        assert client("EXISTS", *KEYS[:3000]) == 3000
    assert last["remote_reads"] > last["false_positives"] > 20 * 3000 / 8 * 0.8
    assert last["remote_writes"] == first["remote_writes"] == 3000
    assert (hashlib.sha256(data.read_bytes()).digest(), data.stat().st_mtime_ns) == before


def test_a_miss_that_the_filter_answers_reads_nothing(loaded):
    with loaded(epsilon=1e-7).connect() as client:
        before = client.stats("dictionary_reads", "commits", "offloaded_reads")
        commands = [(name, key) for key in absent(100) for name in ("GET", "EXISTS", "DEL")]
        assert not any(client.pipeline(commands))
        assert client.stats(*before) == before
        assert client.stat("filter_negatives") == 300


def test_an_overwrite_does_not_touch_the_remote_state(client):
    client.pipeline([("SET", "k", i) for i in range(5)])
    assert client("SET", "k", "last") == "OK"
    assert client.stats("dictionary_writes", "remote_writes") == {
        "dictionary_writes": 6, "remote_writes": 1}


@pytest.mark.plain
def test_the_filter_grows_and_shrinks_with_the_keys(loaded):
    keys = [b"%d" % i for i in range(200000)]
    with loaded(keys, epsilon="1/256").connect() as client:
        grown = client.stat("filter_bytes")
        assert grown > len(keys)
        for first in range(0, 190000, 10000):
            assert client("DEL", *keys[first:first + 10000]) == 10000
        wait_for(lambda: client.stat("filter_bytes") < grown / 6)
        assert client("EXISTS", *keys[190000:]) == 10000


@pytest.mark.threads
def test_a_key_that_waits_for_its_sync_is_a_miss_from_ram(loaded, traps):
    daemon = loaded(KEYS[:100], durability="sync", **traps.options("disk"))
    with daemon.connect() as writer, daemon.connect() as reader:
        with traps["journal_sync"].catching(shut=True) as trap:
            writer.send(encode("SET", "new", "v"))
            trap.wait_until_holding()
            assert disk_probes(reader, [("GET", "new")] * 100) == 0
        assert writer.read() == "OK"
        assert reader("GET", "new") == b"v"


@pytest.mark.threads
@pytest.mark.parametrize("table, trigger", [
    ("read_D", ("MGET", *absent(400))),
    ("read_R", ("MGET", *absent(400))),
    ("read_R", ("CONFIG", "SET", "epsilon", 0.49)),
], ids=["probe", "RevLookup", "sweep"])
def test_a_reader_with_a_stale_snapshot_spoils_no_fingerprint(loaded, traps, table, trigger):
    """While one thread is held inside an old snapshot, the keys that it is about to miss are
    inserted, and the keys that it is about to find in R are deleted."""
    daemon = loaded(KEYS[:400], epsilon=0.5, **traps.options("disk"))
    with daemon.restart().connect() as held, daemon.connect() as writer:
        held.wait_ready()
        with traps[table].catching(shut=True, count=1) as trap:
            held.send(encode(*trigger))
            trap.wait_until_holding()
            for key, old in zip(absent(400), KEYS):
                assert writer.pipeline([("SET", key, "v"), ("DEL", old)]) == ["OK", 1]
        assert held.read() in ("OK", [None] * 400, [b"v"] * 400)
        assert writer.wait_ready()("EXISTS", *absent(400)) == 400
        assert writer("EXISTS", *KEYS[:400]) == 0
    assert "error" not in daemon.log
