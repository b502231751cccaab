"""A connection keeps no right that its user has lost, and borrows none from another user."""

import re

import pytest

from harness import encode, wait_for
from nodes import address, is_error

ADMIN = "user admin on >pw ~* &* +@all"
APP = "user app on >pw ~* &* +@all"
LARGE = 32 << 20  # a reply that the kernel's buffers cannot take


@pytest.fixture
def load(acl):
    def load_users(admin, *lines):
        acl.write_text("\n".join([ADMIN, *lines]))
        assert admin("ACL", "LOAD") == "OK"

    return load_users


def stall(client, admin, *requests):
    """Sends requests, of which those after GET wait until the client reads its reply."""
    assert admin("SET", "large", b"x" * LARGE) == "OK"
    client.send(b"".join(encode(*request.split()) for request in requests))
    wait_for(lambda: admin.stat("sent_bytes") > 1 << 15)


def test_the_rest_of_a_stalled_transaction_heeds_a_reload(serve, login, load):
    daemon = serve(ADMIN, APP)
    admin, app = login(daemon, "admin"), login(daemon, "app")
    stall(app, admin, "MULTI", "GET large", "SUBSCRIBE news", "CONFIG SET dns_ttl 1", "EXEC")
    load(admin, APP + " resetchannels -@admin")
    _, *rest = [app.read() for _ in range(5)][-1]
    assert [is_error(reply, "NOPERM") for reply in rest] == [True, True]
    assert admin("PUBLISH", "news", 1) == 0 and admin("CONFIG", "GET", "dns_ttl")[1] == b"300"


@pytest.mark.parametrize("greeting", ["AUTH", "HELLO 2 AUTH"])
def test_a_transaction_runs_as_one_user(serve, login, greeting):
    client = login(serve(ADMIN, APP), "app")
    replies = client.pipeline(request.split() for request in [
        "MULTI", f"{greeting} app pw", f"{greeting} admin pw", "ACL WHOAMI", "EXEC"])
    same, other, name = replies[-1]
    assert not is_error(same, "") and is_error(other, "ERR the user cannot change")
    assert name == client("ACL", "WHOAMI") == b"app"


def test_turning_the_default_user_off_logs_out_those_who_are_idle(serve, login, load):
    daemon = serve(ADMIN, "user default on >pw ~* +@all")
    admin, idle, queueing = (login(daemon, name) for name in ["admin", "default", "default"])
    assert queueing("MULTI") == "OK"
    load(admin, "user default off")
    load(admin, "user default on >new ~* +@all")
    assert is_error(idle("GET", "k"), "NOAUTH") and idle("AUTH", "new") == "OK"
    load(admin, "user default on >newer ~* +@all")
    assert idle("GET", "k") is None
    with pytest.raises(ConnectionError):  # AUTH would only be queued
        queueing("AUTH", "newer")


def test_a_replica_is_listed_and_closed_by_its_user(serve, login):
    users = [ADMIN, "user app on nopass +replicate"]
    primary = serve(*users)
    serve(*users, name="replica", replica_of=address(primary), primary_user="app")
    admin = login(primary, "admin")
    assert admin("SET", "k", "v") == "OK" and admin("WAIT", 1, 0) == 1
    assert b" user=app " in admin("CLIENT", "LIST", "TYPE", "replica")
    assert admin("CLIENT", "KILL", "USER", "default") == 0
    assert admin("CLIENT", "KILL", "USER", "app") == 1


def test_a_cursor_does_not_give_away_the_next_one(serve, login):
    """A cursor stands for a member's name, which another user could find out with its own set."""
    daemon = serve(ADMIN, "user app on >pw ~mine +@all")
    admin, app = login(daemon, "admin"), login(daemon, "app")
    admin("SADD", "secret", "a", "hunter2")
    app("SADD", "mine", "hunter1", "hunter2", "hunter3")
    first, second = (int(app("SSCAN", "mine", 0, "COUNT", 1)[0]) for _ in range(2))
    admin("SSCAN", "secret", 0, "COUNT", 1)
    assert is_error(app("SSCAN", "mine", 2 * second - first), "ERR invalid cursor")


def test_a_reload_does_not_open_the_daemon_by_omission(start, acl, tmp_path, connect, login):
    """The password moves between the settings and acl_file, each way, and first with a mistake."""
    conf = tmp_path / "broomd.conf"
    conf.write_text("password pw\n")
    acl.write_text(ADMIN)
    daemon = start("-c", conf, acl_file=acl)

    for settings, users, password in [
            ("", "user default on >a nonsense", "pw"), ("", "user default on >a +@all", "a"),
            ("password b\nnonsense", "", "a"), ("password b", "", "b")]:
        conf.write_text(settings + "\n")
        acl.write_text(f"{ADMIN}\n{users}")
        before = len(daemon.log)
        daemon.reload()
        wait_for(lambda: len(re.findall(" reloaded | reload failed", daemon.log[before:])) == 2)
        assert is_error(connect(daemon)("PING"), "NOAUTH")
        assert login(daemon, "default", password)("PING") == "PONG"
        assert ("reload failed" in daemon.log[before:]) == ("nonsense" in settings + users)
