"""No command reaches a key that its user may not use.

The requests are made from each command's syntax in HELP, and not from the key positions in its row.
A guarded key takes the place of each argument in turn, and the test looks at what then happens to
that key. So a row that declares too little fails here."""

import itertools
import re

import pytest

from nodes import is_error

KEY_WORDS = {"key", "newkey", "source", "destination"}
WHOLE_DATABASE = {"keys", "scan", "randomkey", "dbsize", "flushdb", "flushall"}  # these name no key
SAMPLES = {"numkeys": "2", "cursor": "0", "start": "0", "rate": "0.1", "address": "192.0.2.1"}
TREASURE = b"12345678"  # a number, so that the arithmetic commands work on it too
USERS = [
    "user default on nopass ~* &* +@all",
    "user stranger on >pw ~open:* +@all",
    "user reader on >pw ~open:* %R~guarded:* +@all",
    "user writer on >pw ~open:* %W~guarded:* +@all",
]


def forms(syntax):
    """The words of the syntax: with no option, with each alone, and with the first form of all."""
    syntax = re.sub(r"\[(\w[\w -]*) \.\.\.\]", r"\1", syntax)
    while (flat := re.sub(r"(\[[^][]*)\[([^][]*)\]", r"\1\2", syntax)) != syntax:
        syntax = flat
    parts = re.findall(r"\[[^]]*\]|\S+", syntax)
    bare = [[] if part[0] == "[" else [part.split("|")[0]] for part in parts]
    choices = [[each.split() for each in part.strip("[]").split("|")] for part in parts]
    variants = [bare, [choice[0] for choice in choices]] + [
        [*bare[:i], each, *bare[i + 1:]] for i, choice in enumerate(choices) for each in choice]
    return sorted({tuple(itertools.chain(*variant)) for variant in variants})


def data_forms(client):
    for line in client("HELP"):
        name, *words = line.split(" - ")[0].split()
        categories = set(client("COMMAND", "INFO", name)[0][6])
        if name.lower() in WHOLE_DATABASE:
            continue
        if categories & {"@read", "@write"} or name == "WATCH":
            yield from ((name, *form) for form in forms(" ".join(words)))
        else:
            assert not KEY_WORDS & set(words), line


def creation(kind, key, content):
    return {"string": ("SET", key, content), "set": ("SADD", key, content),
            "hash": ("HSET", key, "1", content)}[kind]


class Trial:
    """One request, on keys of its own."""

    def __init__(self, number, form, position, kind):
        self.kind, self.names_key = kind, form[position] in KEY_WORDS
        self.guarded = f"guarded:{number}"
        self.open = {i: f"open:{number}:{i}" for i, word in enumerate(form) if word in KEY_WORDS}
        self.request = [
            self.guarded if i == position
            else self.open.get(i, word if word.isupper() else SAMPLES.get(word, "1"))
            for i, word in enumerate(form)]


def look(admin, keys_and_kinds):
    readers = {"string": "GET", "set": "SMEMBERS", "hash": "HGETALL"}
    replies = admin.pipeline(request for key, kind in keys_and_kinds
                             for request in ((readers[kind], key), ("PEXPIRETIME", key)))
    return list(zip(replies[::2], replies[1::2]))


def attempt(admin, user, trials, content, in_transaction):
    """Returns, for each trial, its replies and whether its guarded key changed. The guarded keys
    hold `content`, or do not exist if that is None."""
    guarded = [(trial.guarded, trial.kind) for trial in trials]
    admin.pipeline([("FLUSHALL",)]
                   + [creation(t.kind, key, "1") for t in trials for key in t.open.values()]
                   + [creation(kind, key, content) for key, kind in guarded if content])
    before = look(admin, guarded)
    batches = [[["MULTI"], t.request, ["EXEC"]] if in_transaction else [t.request] for t in trials]
    replies = user.pipeline(itertools.chain(*batches))
    step = 3 if in_transaction else 1
    return [(replies[i * step + in_transaction:(i + 1) * step], old != new)
            for i, (old, new) in enumerate(zip(before, look(admin, guarded)))]


@pytest.fixture
def daemon(serve):
    return serve(*USERS)


@pytest.fixture
def admin(daemon, connect):
    return connect(daemon)


@pytest.fixture
def trials(admin):
    cases = [(form, position, kind) for form in data_forms(admin)
             for position in range(1, len(form)) if not form[position].isupper()
             for kind in ("string", "set", "hash")]
    assert len({form[0] for form, _, _ in cases}) > 80
    return [Trial(number, *case) for number, case in enumerate(cases)]


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_stranger_neither_changes_a_key_nor_learns_of_it(daemon, admin, login, trials,
                                                           in_transaction):
    user = login(daemon, "stranger")
    outcomes = [attempt(admin, user, trials, content, in_transaction) for content in ("1", None)]
    for trial, present, absent in zip(trials, *outcomes):
        assert present == absent and not present[1], trial.request
        assert is_error(present[0][0], "NOPERM") or not trial.names_key, trial.request


@pytest.mark.parametrize("content", [TREASURE, b"1", None])
def test_a_reader_changes_nothing(daemon, admin, login, trials, content):
    outcomes = attempt(admin, login(daemon, "reader"), trials, content, in_transaction=False)
    assert [trial.request for trial, (_, changed) in zip(trials, outcomes) if changed] == []
    assert any(replies == [content] for replies, _ in outcomes)


def test_a_writer_gets_no_contents_in_a_reply_or_in_a_key_of_its_own(daemon, admin, login, trials):
    outcomes = attempt(admin, login(daemon, "writer"), trials, TREASURE, in_transaction=False)
    assert sum(changed for _, changed in outcomes) > 30
    hint = TREASURE[:-1].decode()
    assert [t.request for t, (replies, _) in zip(trials, outcomes) if hint in repr(replies)] == []
    own = [(key, trial.kind) for trial in trials for key in trial.open.values()]
    assert [key for key, seen in zip(own, look(admin, own)) if hint in repr(seen[0])] == []


def test_a_writer_cannot_guess_a_value_by_comparing(daemon, login):
    writer = login(daemon, "writer")
    assert writer("SET", "guarded:k", "v") == "OK"
    for request in ["SET guarded:k w IFEQ v", "PUT guarded:k w IFNE v", "DELEX guarded:k ifeq v"]:
        assert is_error(writer(*request.split()), "NOPERM")
    assert writer("DELEX", "guarded:k") == 1


def test_an_allowed_request_lets_no_other_through_after_it(daemon, login):
    replies = login(daemon, "reader").pipeline(line.split() for line in [
        "GET guarded:k", "GET guarded", "GET other", "INCR open:k", "INCR guarded:k", "MGET open:k",
        "MGET open:k other", "GET guarded:k", "AUTH writer pw", "GET guarded:k"])
    assert [i for i, reply in enumerate(replies) if is_error(reply, "NOPERM")] == [1, 2, 4, 6, 9]


def test_a_queued_command_is_checked_again_at_exec(daemon, admin, login, acl):
    user = login(daemon, "writer")
    queued = user.pipeline([["MULTI"], ["SET", "guarded:k", 1], ["SET", "open:k", 1]])
    assert queued == ["OK", "QUEUED", "QUEUED"]
    acl.write_text(acl.read_text().replace("%W~guarded:*", ""))
    assert admin("ACL", "LOAD") == "OK"
    refused, done = user("EXEC")
    assert is_error(refused, "NOPERM") and done == "OK"
    assert admin("KEYS", "*") == [b"open:k"]
