"""A replica builds a full copy beside its data, and frees whichever of the two is not in use."""

import pytest

from harness import wait_for
from nodes import address, ask, contents, wait_level, wait_logged
from workload import assert_check_passes

MB = 1 << 20
SIZE = 8 * MB


def disk_use(node):
    return (node.data_dir / "data.mdb").stat().st_blocks * 512


def fill(node):
    with node.connect() as client:
        client.fill(range(SIZE // 1000), b"v" * 1000)
        client.wait_flushed()


@pytest.mark.parametrize("killed", [True, False])
def test_a_copy_that_was_cut_short_gives_its_disk_back(start, relay_to, killed):
    primary = start(name="primary", durability="nosync", write_buffer_size="1mb")
    fill(primary)
    relay = relay_to(primary)
    relay.allowance = SIZE * 7 // 8
    replica = start(name="replica", replica_of=address(relay))
    wait_for(lambda: disk_use(replica) > SIZE * 5 // 8)
    relay.cut()
    if killed:
        replica.kill()
        replica.start()
    else:
        relay.reset()
    wait_for(lambda: disk_use(replica) < SIZE // 3)
    relay.heal()
    wait_level(primary, replica)
    assert ask(replica, "DBSIZE") == SIZE // 1000
    assert_check_passes(replica.data_dir)


def test_the_data_that_a_copy_replaced_is_freed_after_a_kill(start, traps):
    primary = start(name="primary", durability="nosync", write_buffer_size="1mb",
                    replica_backlog_size="1mb")
    fill(primary)
    replica = start(name="replica", replica_of=address(primary), **traps.options("disk"))
    wait_level(primary, replica)
    replica.stop()
    fill(primary)
    assert ask(primary, "FLUSHALL") == ask(primary, "SET", "key", "v") == "OK"
    primary.stop()
    for segment in primary.data_dir.glob("journal-*"):
        segment.unlink()
    with traps["drop"].catching(shut=True) as trap:
        primary.start()
        replica.start()
        trap.wait_until_holding()
        replica.kill()
    replica.start()
    wait_logged(replica, "resuming")
    wait_for(lambda: disk_use(replica) < SIZE // 3)
    assert contents(replica) == contents(primary)
    assert_check_passes(replica.data_dir)
