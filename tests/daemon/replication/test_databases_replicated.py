"""Replicas carry numbered databases, and one that runs 1.1 is sent only what it can read."""

import struct

from nodes import ask, contents, wait_level, wait_logged
from segments import segments
from workload import assert_check_passes


def everything(node):
    with node.connect() as client:
        return client.pipeline(command for database in range(3) for command in [
            ("SELECT", database), ("DBSIZE",), ("KEYS", "*"), ("GET", "k"), ("SMEMBERS", "set")])


def script(client, text):
    return client.pipeline(line.split() for line in text.split(","))


def test_a_copy_and_later_commits_carry_every_database(start, follow, connect):
    primary = start(databases=3)
    client = connect(primary)
    script(client, "SET k 0, SELECT 1, SET old 1, FLUSHDB, SET k 1, SELECT 2, SADD set a b")
    primary.restart()  # which drops the journal
    replica = follow(primary, databases=3)
    assert "installed a full copy" in replica.log
    assert everything(replica) == everything(primary)

    script(connect(primary), "FLUSHDB, SELECT 2, MOVE set 0, SET k 2, SELECT 1, COPY k new DB 2")
    wait_level(primary, replica)
    expected = ["OK", 1, [b"set"], None, [b"a", b"b"], "OK", 1, [b"k"], b"1", [],
                "OK", 2, [b"k", b"new"], b"2", []]
    assert everything(replica) == everything(primary) == expected

    assert ask(replica, "REPLICAOF", "NO", "ONE") == "OK"
    assert script(connect(replica), "SELECT 2, DEL new, DBSIZE") == ["OK", 1, 1]
    replica.stop()
    assert_check_passes(replica.data_dir)


def header_size(node, key):
    """Of the value in the last effect on a collection's header, by docs/format.md."""
    journal = b"".join(path.read_bytes() for path in segments(node.data_dir))
    record = journal.rindex(struct.pack(">H", len(key)) + key) + 2 + len(key)
    return struct.unpack_from(">I", journal, record + 8)[0] - 13


def test_a_replica_of_1_1_gets_plain_headers_and_no_other_database(start, follow, relay_to,
                                                                   connect):
    primary = start(databases=2)
    relay = relay_to(primary)
    relay.rewrite = lambda data: data.replace(b"REPLICATE 2", b"REPLICATE 0")  # so it tries 1
    client, replica = connect(primary), follow(relay, databases=2)
    script(client, "SET k 1, FLUSHDB, SADD networks 10.0.0.0/8 !10.1.0.0/16")
    wait_level(primary, replica)
    assert header_size(replica, b"networks") == 16 < header_size(primary, b"networks")
    assert ask(replica, "MATCH.IP", "networks", "10.2.3.4") == b"10.0.0.0/8"

    before = contents(replica)
    script(client, "MULTI, SET zero 0, SELECT 1, SET one 1, EXEC")
    for node in primary, replica:
        wait_logged(node, "which broomd 1.1 cannot hold: upgrade the replica")
    assert contents(replica) == before

    relay.rewrite = bytes
    wait_level(primary, replica)
    assert script(connect(replica), "GET zero, SELECT 1, GET one") == [b"0", "OK", b"1"]
