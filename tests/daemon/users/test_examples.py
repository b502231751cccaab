"""Each user in docs/users.acl can do its job, and little else."""

import contextlib
import re

import pytest

from harness import ROOT, run, wait_for
from nodes import address, is_error
from sentinels import Sentinel

EXAMPLES = (ROOT / "docs/users.acl").read_text()
WITH_PASSWORDS = re.sub(r"^(user \w+ on)", r"\1 >pw", EXAMPLES, flags=re.M)
AS_REPLICA = {"primary_user": "replica", "primary_password": "pw"}
FORBIDDEN = ["FLUSHALL", "KEYS *", "SCAN 0", "RANDOMKEY", "GET other", "SET other 1", "ACL LIST",
             "CONFIG SET epsilon 0.5", "SLOWLOG GET", "PUBLISH news 1"]


def assert_refused(client, *requests):
    for request in [*FORBIDDEN, *requests]:
        assert is_error(client(*request.split()), "NOPERM"), request


def ask_as_admin(node, *words):
    """Sentinel closes the clients of each node that it promotes or re-points."""
    with contextlib.suppress(ConnectionError), node.connect() as client:
        return client.pipeline([("AUTH", "admin", "pw"), words])[1]
    return [None]


def test_as_shipped_the_examples_admit_nobody(serve, connect):
    client = connect(serve(EXAMPLES))
    for user in re.findall(r"^user (\w+)", EXAMPLES, re.M):
        assert is_error(client("AUTH", user, ""), "WRONGPASS")
    assert is_error(client("PING"), "NOAUTH")


def test_the_loader_replaces_a_list_and_the_reader_looks_it_up(serve, login, tmp_path):
    daemon = serve(WITH_PASSWORDS)
    (tmp_path / "ads").write_text("ads.example\n")

    def load(key):
        return run("import", "--server", address(daemon), "--user", "loader", "--password", "pw",
                   "--format", "list", "--into", key, "--replace", tmp_path / "ads", text=True)

    assert [load("list:ads").returncode for _ in range(2)] == [0, 0]
    assert "NOPERM" in load("other").stderr
    assert_refused(login(daemon, "loader"), "REPLICAOF NO ONE", "CLIENT KILL TYPE normal")

    reader = login(daemon, "reader")
    assert reader("SELECT", 0) == reader("CLIENT", "SETNAME", "rspamd") == "OK"
    assert reader("MATCH.DOMAIN", "list:ads", "x.ads.example") == b"ads.example"
    assert reader("MATCH.ALL", "DOMAIN", "ads.example", 1, "list:ads")[0][0] == b"list:ads"
    assert_refused(reader, "SADD list:ads x", "DEL list:ads", "REPLICAOF NO ONE",
                   "CLIENT KILL TYPE normal")


@pytest.fixture
def pair(serve, login):
    primary = serve(WITH_PASSWORDS, **AS_REPLICA)
    replica = serve(WITH_PASSWORDS, name="replica", replica_of=address(primary), **AS_REPLICA)
    writer = login(primary, "admin")
    assert writer("SET", "k", "v") == "OK" and writer("WAIT", 1, 0) == 1
    return primary, replica


def test_the_replica_follows_until_its_user_is_revoked(pair, acl, login):
    primary, replica = pair
    wait_for(lambda: login(replica, "admin")("GET", "k") == b"v")
    assert_refused(login(primary, "replica"), "REPLICAOF NO ONE")
    acl.write_text(WITH_PASSWORDS.replace("+replicate", ""))
    primary.reload()
    wait_for(lambda: "primary_user needs +replicate" in replica.log)


@pytest.mark.slow
def test_the_sentinel_fails_over(pair, login, tmp_path):
    primary, replica = pair
    with contextlib.ExitStack() as stack:
        sentinel = Sentinel(stack, tmp_path, primary.port, 5000, "pw", user="sentinel")
        with sentinel.connect() as client:
            wait_for(lambda: client("SENTINEL", "FAILOVER", "broomd") == "OK")
        wait_for(lambda: sentinel.view()["port"] == str(replica.port))
        wait_for(lambda: ask_as_admin(primary, "ROLE")[0] == b"slave")
    admin = login(replica, "admin")
    assert admin("SET", "k", "w", "GET") == b"v" and admin("WAIT", 1, 0) == 1
    assert admin("ACL", "LOG") == login(primary, "admin")("ACL", "LOG") == []
    assert_refused(login(replica, "sentinel"))
