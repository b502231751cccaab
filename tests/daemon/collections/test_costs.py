"""Which commands go through a whole collection, by the pages of the data file that they touch."""

import pathlib

import pytest

from harness import Error

pytestmark = pytest.mark.plain

MEMBERS = [b"%06d" % i * 60 for i in range(40000)]


def resident(daemon):
    """The bytes of the data file that the daemon has touched since it started."""
    maps = pathlib.Path(f"/proc/{daemon.process.pid}/smaps").read_text().split("data.mdb\n")[1:]
    return sum(int(text.split("Rss:")[1].split()[0]) << 10 for text in maps)


def test_only_a_command_that_needs_every_member_reads_them(start):
    daemon = start(durability="nosync")
    with daemon.connect() as client:
        for first in range(0, len(MEMBERS), 5000):
            assert client("SADD", "c", *MEMBERS[first:first + 5000]) == 5000
        assert client("SADD", "few", *MEMBERS[:3]) == 3
    whole = sum(map(len, MEMBERS))

    with daemon.restart().connect() as client:
        client.wait_ready()
        before = resident(daemon)
        for command in ["SCARD c", "SPOP c", "SPOP c 2", "SRANDMEMBER c", "SRANDMEMBER c 2",
                        "SRANDMEMBER c -2", "SSCAN c 0", "SINTER c few", "SDIFF few c",
                        "SINTERCARD 1 c LIMIT 1", "PEXPIRE c 900000", "RENAME c d"]:
            assert not isinstance(client(*command.split()), Error), command
        assert resident(daemon) - before < whole / 2
        assert client("SINTERCARD", 1, "d") == len(MEMBERS) - 3
        assert resident(daemon) - before > whole / 2


@pytest.mark.parametrize("command", ["DEL c", "SET c v", "RENAME few c", "PEXPIREAT c 1"])
def test_dropping_a_collection_writes_none_of_its_members(start, command):
    """A command that did would be larger than this daemon allows."""
    with start(durability="nosync", max_client_memory="4mb",
               max_value_size="1mb").connect() as client:
        for first in range(0, 20000, 1000):
            assert client("SADD", "c", *MEMBERS[first:first + 1000]) == 1000
        assert client("SADD", "few", "x") == 1
        assert "too large" in client("COPY", "c", "twin")
        assert client(*command.split()) in ("OK", 1)
        assert client("BF.EXISTS", "c", MEMBERS[0]) == 0


def test_pipelined_pops_share_commits(start):
    with start(durability="nosync").connect() as client:
        assert client("SADD", "c", *range(3000)) == 3000
        before = client.wait_flushed().stat("commits")
        popped = client.pipeline([("SPOP", "c")] * 3001, depth=100)
        assert sorted(map(int, popped[:-1])) == list(range(3000)) and popped[-1] is None
        assert client.stat("commits") - before < 1500
        assert client.stats("keys", "members") == {"keys": 0, "members": 0}
