"""acl_file: logging in, reloading, and what is logged."""

import hashlib

import pytest

from harness import run, wait_for
from nodes import is_error
from workload import Contest, racing

ADMIN = "user admin on >pw ~* &* +@all"
CLOSED = "user default off"


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def test_a_password_is_rotated_without_closing_a_connection(serve, acl, connect, login):
    daemon = serve(CLOSED, f"user app on >old #{sha256('new')} ~* +@all")
    assert is_error(connect(daemon)("GET", "k"), "NOAUTH")
    clients = [login(daemon, "app", "old"), connect(daemon)]
    assert clients[1]("HELLO", 3, "AUTH", "app", "new")[b"proto"] == 3

    acl.write_text(acl.read_text().replace(">old", ""))
    assert "reloaded the users" in daemon.reload()
    assert [client("ACL", "WHOAMI") for client in clients] == [b"app"] * 2
    for words in [("app", "old"), ("app", sha256("new")), ("App", "new"), ("default", "new")]:
        assert is_error(clients[0]("AUTH", *words), "WRONGPASS")
    assert clients[0]("ACL", "WHOAMI") == b"app"
    assert clients[0]("RESET") == "RESET" and is_error(clients[0]("GET", "k"), "NOAUTH")


def test_password_guards_the_default_user_unless_the_file_defines_it(serve, connect, login):
    daemon = serve(ADMIN, password="first")
    assert login(daemon, "admin")("CONFIG", "SET", "password", "second") == "OK"
    client = connect(daemon)
    assert is_error(client("PING"), "NOAUTH") and is_error(client("AUTH", "first"), "WRONGPASS")
    assert client("AUTH", "second") == "OK" and client("ACL", "USERS") == [b"admin", b"default"]

    daemon = serve(CLOSED, name="closed", password="first")
    assert is_error(connect(daemon)("AUTH", "first"), "WRONGPASS")
    assert "'password' admits nobody" in daemon.log


@pytest.mark.parametrize("line, cause", [
    ("user app on (+get ~a)", "selectors are not supported"),
    ("user app on +select|0", "first argument"),
    ("user app on +lpush", "no command 'lpush'"),
    ("user app on -config|nothing", "no subcommand"),
    ("user app on +@nothing", "no category"),
    ("user app on %X~a", "expected %R~"),
    ("user app on ~* ~a", "would limit nothing"),
    ("user app on >my hunter2", "unknown rule"),
    ("user app on >hunter2 # the mail filter", "a comment needs a line of its own"),
    ("user >hunter2", "expected a name"),
    (">hunter2", "expected 'user'"),
    ("user admin off", "defined twice"),
])
def test_a_bad_rule_is_an_error_with_its_line_and_without_secrets(acl, line, cause):
    acl.write_text(f"# Users.\n{ADMIN}\n{line}\n")
    result = run("--acl-file", acl, "--check-config", text=True)
    assert result.returncode == 1 and f"{acl}:3: " in result.stderr and cause in result.stderr
    assert "hunter2" not in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_another_editor_reads_the_same(start, acl, login, encoding):
    acl.write_bytes(f"{CLOSED}\r\n\r\n USER\tapp ON\u00a0>d\u00e9j\u00e0 ~a +GET\r\n"
                    .encode(encoding))
    assert login(start(acl_file=acl), "app", "d\u00e9j\u00e0")("GET", "a") is None


def test_a_user_without_a_password_is_not_offered_to_other_machines(acl):
    def check(text):
        acl.write_text(text)
        return run("--acl-file", acl, "--bind", "0.0.0.0", "--check-config", text=True)

    assert "user 'default' has no password" in check(ADMIN).stderr
    assert "user 'app' has no password" in check(f"{CLOSED}\nuser app on nopass").stderr
    assert check(f"{CLOSED}\n{ADMIN}").returncode == 0


def test_a_bad_reload_keeps_the_old_users(serve, acl, login):
    daemon = serve(CLOSED, ADMIN)
    admin = login(daemon, "admin")
    before = admin("ACL", "LIST")
    assert before[0] == f"user admin on #{sha256('pw')} ~* &* +@all".encode()
    acl.write_text("user other on >pw\nuser admin on nonsense\n")
    assert f"{acl}:2: " in admin("ACL", "LOAD") and f"{acl}:2: " in daemon.reload()
    acl.write_text("# Cut short.\n")
    assert "defines no user" in admin("ACL", "LOAD")
    acl.unlink()
    assert "cannot open" in admin("ACL", "LOAD")
    assert login(daemon, "admin")("ACL", "LIST") == before


@pytest.mark.threads
def test_a_reload_closes_those_who_lost_their_user_or_a_channel(serve, acl, login):
    users = [f"user {name} on >pw &news &sport +@all" for name in "abcd"]
    daemon = serve(CLOSED, ADMIN, *users)
    admin, a, b, c, d = (login(daemon, name) for name in ["admin", *"abcd"])
    assert c("SUBSCRIBE", "news")[2] == d("SUBSCRIBE", "sport")[2] == 1
    assert is_error(a("PUBLISH", "other", 1), "NOPERM")

    acl.write_text("\n".join([CLOSED, ADMIN, users[1] + " off", *users[2:]]).replace("&news", ""))
    assert admin("ACL", "LOAD") == "OK"
    assert [client.file.read() for client in (a, b, c)] == [b""] * 3
    assert admin("PUBLISH", "sport", 1) == 1 and d.read() == [b"message", b"sport", b"1"]
    assert admin("CLIENT", "KILL", "USER", "d") == 1 and d.file.read() == b""


def test_refusals_and_administration_are_logged_without_secrets(serve, login):
    daemon = serve(CLOSED, ADMIN, "user app on >pw ~a +get +auth", slowlog_microseconds=0)
    admin, app = login(daemon, "admin"), login(daemon, "app")
    app.pipeline([["FLUSHALL"], ["GET", "b\nforged"], ["GET", "b\nforged"],
                  ["AUTH", "admin", "hunter2"]])
    entries = [dict(zip(entry[::2], entry[1::2])) for entry in admin("ACL", "LOG")]
    assert [[e[f] for f in (b"count", b"reason", b"object", b"username")] for e in entries] == [
        [1, b"auth", b"AUTH", b"admin"], [2, b"key", b"b\nforged", b"app"],
        [1, b"command", b"flushall", b"app"]]
    assert admin("ACL", "LOG", "RESET") == "OK" and admin("ACL", "LOG") == []

    admin.pipeline([
        ["AUTH", "hunter2", "admin"], ["HELLO", 2, "AUTH", "admin", "hunter2"], ["FLUSHALL"],
        ["CONFIG", "SET", "epsilon", 0.01, "primary_password", "hunter2"],
        ["CONFIG", "SET", "requirepass", "hunter2"], ["ACL", "SETUSER", "x", ">hunter2"],
        ["COMMAND", "GETKEYS", "AUTH", "admin", "hunter2"]])
    lines = daemon.log.splitlines()
    for words in [("app", "flushall"), ("app", "forged"), ("user admin", "ran: FLUSHALL"),
                  ("user admin", "CONFIG SET epsilon 0.01 primary_password (redacted)")]:
        assert sum(all(word in line for word in words) for line in lines) == 1, words
    assert "hunter2" not in daemon.log + repr([admin("SLOWLOG", "GET", -1), admin("ACL", "LOG")])


def test_guessing_that_goes_on_is_logged_again(serve, connect):
    daemon = serve(CLOSED, ADMIN)
    connect(daemon).pipeline(("AUTH", "admin", guess) for guess in range(150))
    lines = [line for line in daemon.log.splitlines() if "refused AUTH" in line]
    assert [line.partition(" (")[2] for line in lines] == ["", "10 times)", "100 times)"]


@pytest.mark.threads
def test_refused_commands_leave_no_trace_while_the_rules_keep_changing(serve, acl, connect):
    """A refusal at EXEC is of one queued command, and the others run."""
    rules = ["~* +@all", "~left:* %R~right:* +@all", "~* +@all -@write"]
    daemon, contest = serve(f"user default on nopass {rules[0]}"), Contest(seed=23)
    admin = connect(daemon)
    with racing(daemon, contest.players(3)) as failed:
        for turn in range(1, 31):
            acl.write_text(f"user default on nopass {rules[turn % 3]}")
            assert admin("ACL", "LOAD") == "OK"
            wait_for(lambda: len(contest) > 40 * turn or failed())

    assert {error.split()[0] for error in contest.drop_refused()} == {"NOPERM", "EXECABORT"}
    for operation in (op for history in contest.histories.values() for op in history):
        if operation.command[0] == "EXEC":
            ran = [pair for pair in zip(operation.command[1:], operation.reply, strict=True)
                   if not is_error(pair[1], "NOPERM")]
            operation.command = ("EXEC", *(command for command, _ in ran))
            operation.reply = [reply for _, reply in ran]
    contest.check_and_restart(admin)
