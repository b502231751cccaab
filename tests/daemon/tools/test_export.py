"""Choosing what to export."""

import pytest

from harness import encode
from offline import fails, succeeds

STRINGS = encode("SET", "a:1", "x") + encode("SET", "b:1", "y")
SET = encode("DEL", "a:s") + encode("SADD", "a:s", "m")
HASH = encode("DEL", "h") + encode("HSET", "h", "f", "v")


@pytest.fixture
def data(tmp_path):
    succeeds("import", tmp_path / "data", "-", input=STRINGS + SET + HASH)
    return tmp_path / "data"


def test_keys_are_chosen_by_type_and_pattern(data):
    assert succeeds("export", data, "--type", "string") == STRINGS
    assert succeeds("export", data, "--type", "hash") == HASH
    assert succeeds("export", data, "--match", "a:*") == encode("SET", "a:1", "x") + SET
    assert succeeds("export", data, "--match", "a:*", "--type", "set") == SET


def test_text_is_refused_for_a_collection_with_a_remedy_that_works(data):
    assert "--type string" in fails("export", data, "--format", "keys")
    assert succeeds("export", data, "--format", "keys", "--type", "string") == b"a:1\nb:1\n"
