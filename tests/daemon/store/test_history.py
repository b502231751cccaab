"""The linearizability checker must accept what is allowed and, above all, reject what is not."""

import pytest

from history import UNKNOWN, Operation, unexplained

SET = ("SET", "k", b"1")
GET = ("GET", "k")
MSET = ("MSET", "k", b"1", "l", b"1")

# Each row is: client, command, started, finished, reply.
ALLOWED = {
    "a read during a write sees the old value": [(1, SET, 0, 9, "OK"), (2, GET, 1, 2, None)],
    "a read during a write sees the new value": [(1, SET, 0, 9, "OK"), (2, GET, 1, 2, b"1")],
    "an unanswered write happened": [(1, SET, 0, 1, UNKNOWN), (2, GET, 2, 3, b"1")],
    "an unanswered write did not happen": [(1, SET, 0, 1, UNKNOWN), (2, GET, 2, 3, None)],
    "the write that began first took effect last": [
        (1, SET, 0, 9, "OK"), (2, ("SET", "k", b"2"), 1, 2, "OK"), (2, GET, 10, 11, b"1")],
}

FORBIDDEN = {
    "an acknowledged write is denied": [(1, SET, 0, 1, "OK"), (2, GET, 2, 3, None)],
    "a value is read before it is written": [(1, SET, 2, 3, "OK"), (2, GET, 0, 1, b"1")],
    "a write is seen and then not seen": [
        (1, SET, 0, 9, "OK"), (2, GET, 1, 2, b"1"), (3, GET, 3, 4, None)],
    "a write is seen and then lost in a crash": [
        (1, SET, 0, 5, UNKNOWN), (2, GET, 1, 2, b"1"), (3, GET, 6, 7, None)],
    "half of an MSET survives": [
        (1, MSET, 0, 1, UNKNOWN), (2, ("MGET", "k", "l"), 2, 3, [b"1", None])],
    "two clients both create a key": [
        (1, ("SETNX", "k", b"1"), 0, 9, 1), (2, ("SETNX", "k", b"2"), 0, 9, 1)],
    "two clients both swap one value": [
        (1, SET, 0, 1, "OK"), (1, ("SET", "k", b"2", "IFEQ", b"1"), 2, 9, "OK"),
        (2, ("SET", "k", b"3", "IFEQ", b"1"), 2, 9, "OK")],
    "a lock is released by one who does not hold it": [
        (1, SET, 0, 1, "OK"), (2, ("DELEX", "k", "IFEQ", b"2"), 2, 3, 1)],
    "a key is read after its database is flushed": [
        (1, SET, 0, 1, "OK"), (1, ("FLUSHDB", "k"), 2, 3, "OK"), (2, GET, 4, 5, b"1")],
    "a key that moves is in both databases": [
        (1, SET, 0, 1, "OK"), (1, ("MOVE", "k", "l"), 2, 9, 1),
        (2, ("EXEC", ("DBSIZE", "k"), ("DBSIZE", "l")), 3, 4, [1, 1])],
    "a pipeline runs out of order": [(1, SET, 0, 1, "OK"), (1, GET, 0, 2, None)],
}


@pytest.mark.parametrize("name", ALLOWED)
def test_the_checker_accepts_a_history_in_which(name):
    assert not unexplained([Operation(*row) for row in ALLOWED[name]])


@pytest.mark.parametrize("name", FORBIDDEN)
def test_the_checker_rejects_a_history_in_which(name):
    assert unexplained([Operation(*row) for row in FORBIDDEN[name]])
