"""A block that is damaged or lost, with older values of its keys beneath it."""

import pytest

import offline
import tamper
import three_levels
from harness import Error, wait_for
from power import write_image
from three_levels import DATA, KEYS, SETTINGS, commands
from workload import assert_check_passes

each_harm = pytest.mark.parametrize("harm", [tamper.damage, tamper.lose], ids=["damaged", "lost"])
each_level = pytest.mark.parametrize("level", ["top", "middle", "bottom"])


@pytest.fixture
def directory(tmp_path):
    write_image(tmp_path / "data", three_levels.image())
    return tmp_path / "data"


def spoil(directory, harm, level, name=KEYS[4000]):
    harm(directory, block := tamper.block_of(directory, name, level=level), level=level)
    return block


def in_range(block):
    return [key for key in KEYS if block.low < key <= block.key]


def newest_in(level, block):
    """The keys whose values only this block has."""
    return {key for key in block.cells if DATA[key] == three_levels.value_in(level, key)}


def unreadable(client, data):
    """Every other key must have its value."""
    replies = dict(zip(data, client.pipeline(("GET", key) for key in data)))
    wrong = {key: reply for key, reply in replies.items() if reply != data[key]}
    assert all(isinstance(reply, Error) and "damaged" in reply for reply in wrong.values()), wrong
    return set(wrong)


def write(client, data, writes):
    replies = client.pipeline(commands(writes))
    assert not [reply for reply in replies if isinstance(reply, Error)]
    data.update(writes)


def flush_and_compact(client):
    assert client("SET", "ballast", bytes(1 << 20)) == "OK"
    wait_for(lambda: not any(client.stats("buffered_writes", "pending_compaction_bytes").values()))


@each_harm
@each_level
@pytest.mark.parametrize("name, mode", [(KEYS[0], "adaptive"), (KEYS[-1], "off")],
                         ids=["first", "last, unfiltered"])
def test_its_keys_are_errors_and_never_older_values_or_absent(
        start, directory, harm, level, name, mode):
    block = spoil(directory, harm, level, name)
    with start(filter=mode, **SETTINGS).connect() as client:
        assert newest_in(level, block) <= unreadable(client, DATA) <= set(in_range(block))
        key = min(newest_in(level, block))
        for command in [("EXISTS", key), ("SETNX", key, "v"), ("APPEND", key, "v"), ("TTL", key),
                        ("RENAME", key, "other"), ("KEYS", "*"), ("SCAN", 0, "COUNT", 10000)]:
            assert "damaged" in client(*command), command
        assert client.stat("filter_bypassed") == 0


@each_harm
@each_level
def test_compactions_go_on_around_it_and_a_later_write_mends_a_key(start, directory, harm, level):
    block, data = spoil(directory, harm, level), dict(DATA)
    mended, deleted, *still_lost = sorted(newest_in(level, block))
    daemon = start(**SETTINGS)
    with daemon.connect() as client:
        write(client, data, {mended: b"mended", deleted: None})
        others = [key for key in KEYS if key not in block.cells]
        write(client, data, dict.fromkeys(others[::2], b"second".ljust(250)))
        write(client, data, dict.fromkeys(others[::3]))
        flush_and_compact(client)
        assert set(still_lost) <= unreadable(client, data) <= set(in_range(block))
        assert client("MGET", mended, deleted) == [b"mended", None]
    assert "writes will go around it" in daemon.log
    with daemon.restart().connect() as client:
        write(client, data, dict.fromkeys(others[::5], b"third"))
        flush_and_compact(client)
        assert set(still_lost) <= unreadable(client, data) <= set(in_range(block))
        assert client.stats("failed_merges", "filter_bypassed") == {
            "failed_merges": 0, "filter_bypassed": 0}
        assert client("MGET", mended, deleted) == [b"mended", None]
        assert client.pipeline([("FLUSHALL",), ("SET", still_lost[0], "v")]) == ["OK", "OK"]
    daemon.stop()
    assert_check_passes(directory)


@each_harm
@each_level
def test_a_repair_names_its_range_and_uncovers_no_older_value(start, directory, harm, level):
    block = spoil(directory, harm, level, KEYS[0])
    names = f'from the first up to "{block.key.decode()}"'
    assert names in offline.fails("check", directory)
    assert names in offline.fails("check", directory, "--repair")
    saved = offline.tool("export", directory)
    repair = offline.tool("check", directory, "--repair", "--drop-damaged")
    assert (saved.returncode, repair.returncode) == (1, 0) and names in repair.stderr.decode()
    kept = offline.contents(directory)
    assert kept == offline.parse_dump(saved.stdout) and kept.items() <= DATA.items()
    lost = {key for key, value in DATA.items() if value and key not in kept}
    assert newest_in(level, block) <= lost <= set(in_range(block))
    with start().connect() as client:
        assert client("DBSIZE") == client.wait_ready()("EXISTS", *KEYS) == len(kept)


def test_compactions_go_on_around_blocks_in_every_level_at_once(start, directory):
    blocks = [tamper.block_of(directory, name, level=level) for level, name in
              [("top", KEYS[0]), ("middle", KEYS[5000]), ("bottom", KEYS[100]),
               ("bottom", KEYS[7000])]]
    for block in blocks:
        tamper.damage(directory, block)
    data = dict(DATA)
    with start(**SETTINGS).connect() as client:
        write(client, data, dict.fromkeys(KEYS, b"new".ljust(150)))
        flush_and_compact(client)
        assert not unreadable(client, data) and client.stat("failed_merges") == 0


@each_level
def test_a_level_that_is_lost_whole_stops_the_start(start, directory, level):
    tamper.rewrite(directory, "D" + tamper.LEVELS[level], {})
    with pytest.raises(AssertionError, match="lost a whole level"):
        start()
    assert "lost a whole level" in offline.fails("export", directory)


@pytest.mark.parametrize("lost", [False, True], ids=["damaged", "lost"])
def test_a_bad_bloom_filter_hides_nothing(start, directory, lost):
    for tree in ("D.top.bloom", "D.middle.bloom"):
        filters = tamper.trees(directory)[tree]
        tamper.rewrite(directory, tree, dict(list(filters.items())[1::2]) if lost else {
            key: stored[:-20] + bytes(20) for key, stored in filters.items()})
    with start(**SETTINGS).connect() as client:
        assert not unreadable(client, DATA)


def test_a_lost_long_record_is_an_error_and_so_is_an_older_one_in_its_place(start, directory):
    def store(value):
        with (daemon := start(**SETTINGS)).connect() as client:
            assert client("SET", KEYS[1], value) == "OK"
        daemon.stop()
        return tamper.trees(directory)["D.long"]

    older = store("old" * 1000)
    assert store("new" * 1000).keys() == older.keys() == {KEYS[1]}
    for records in (older, {}):
        tamper.rewrite(directory, "D.long", records)
        with (daemon := start(**SETTINGS)).connect() as client:
            assert unreadable(client, DATA) == {KEYS[1]}
        daemon.stop()


def test_without_the_table_of_databases_every_key_is_an_error_until_a_repair(start):
    daemon = start(databases=2)
    with daemon.connect() as client:
        for database in (0, 1):
            assert client("SELECT", database) == "OK"
            client.fill(KEYS[:2000], database)
    daemon.stop()
    tamper.damage(daemon.data_dir, tamper.block_of(daemon.data_dir, b"\0\4"))
    reads = [("GET", KEYS[1999]), ("SELECT", 1), ("GET", KEYS[0])]
    with daemon.start().connect() as client:
        assert all("damaged" in reply for reply in client.pipeline(reads)[::2])
    daemon.stop()
    assert offline.tool("check", daemon.data_dir, "--repair", "--drop-damaged").returncode == 0
    with daemon.start().connect() as client:
        assert client.pipeline(reads) == [b"0", "OK", b"1"]


def test_a_damaged_block_of_expiry_times_leaves_no_expired_key_readable(start, traps):
    daemon = start(**traps.options("clock"))
    with daemon.connect() as client:
        client.pipeline(("SET", key, "v", "EX", 100) for key in KEYS[:1000])
    daemon.stop()
    block = tamper.levels(daemon.data_dir, "expiry")["bottom"][2]
    tamper.damage(daemon.data_dir, block)
    traps.move_clock(200)
    with daemon.start().connect() as client:
        assert client("EXISTS", *KEYS[:1000]) == 0
        wait_for(lambda: client.stat("expiring_keys") == len(block.cells))
        flush_and_compact(client)
        assert client("SET", "later", "v", "EX", 100) == "OK"
    daemon.stop()
    offline.succeeds("check", daemon.data_dir, "--repair")
