"""Choosing columns of tables, and fields of JSON Lines."""

import pytest

from offline import fails, loads, tool

WANTED = {"a.test": "spam", "b.test": "phish, bad"}
ROWS = '1,a.test,spam\n2,b.test,"phish, bad"\n'
BY_NAME = ["--key", "host", "--value", "why"]
BY_NUMBER = ["--key", "2", "--value", "3", "--header"]

TABLES = {
    "plain": "id,host,why\n" + ROWS,
    "title": "Report\n\nid,host,why\n" + ROWS,
    "padded title": "Report,,\nid,host,why\n" + ROWS + ",,\n",
    "title with a comma": "Made on May 1, 2020\n\nid,host,why\n" + ROWS,
    "comments": '# Feed, "daily\n#\nid,host,why\n' + ROWS + "# Entries: 2\n",
    "spaced": '"id", "Host", "why"\n"1", "a.test", "spam"\n"2", "b.test", "phish, bad"\n',
    "semicolons": "id;host;why\n1;a.test;spam\n2;b.test;phish, bad\n",
    "declared": "sep=;\nid;host;why\n1;a.test;spam\n2;b.test;phish, bad\n",
    "tabs": "Report\nid\thost\twhy\n1\ta.test\tspam\n2\tb.test\tphish, bad\n",
    "quoted tabs": 'id\thost\twhy\n"1\t"\t"a.test"\tspam\n"2" x\tb.test\t"phish, bad"\n',
    "bars": "id|host|why\n1|a.test|spam\n2|b.test|phish, bad\n",
    "wide": "".join(line + ",x" * 3000 + "\n" for line in ["id,host,why", *ROWS.splitlines()]),
}


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("flags", [BY_NAME, BY_NUMBER], ids=["name", "number"])
@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_columns_are_chosen_however_the_table_is_laid_out(data, text, flags):
    assert loads(data, text, *flags)[::2] == (WANTED, "")


@pytest.mark.parametrize("flags", [BY_NAME, BY_NUMBER], ids=["name", "number"])
def test_a_header_may_be_the_last_comment(data, flags):
    assert loads(data, "####\n# Feed\n# id,host,why\n" + ROWS, *flags)[0] == WANTED


@pytest.mark.parametrize("name, text, flags", [
    ("t.tsv", "# key\tvalue\na\t1\nb\t2\n", ["--header"]),
    ("t.tsv", "key\tvalue\n\na\t1\t1\t1\t1\nb\t2\t2\t2\t2\n", ["--header"]),
    ("t.csv", "key,value\n\na,1,,\nb,2,,\n", ["--header"]),
    ("t.csv", "Title,\n\nkey,value\na,1\nb,2\n", ["--header"]),
    ("t.csv", "a,\n\nb,2,,\n", []),
], ids=range(5))
def test_no_pair_is_mistaken_for_a_title_or_a_header(data, name, text, flags):
    assert set(loads(data, text, *flags, name=name)[0]) == {"a", "b"}


def test_a_key_alone_gets_the_value_1(data):
    assert loads(data, "host\nA.test\n", "--key", "host", "--lowercase")[0] == {"a.test": "1"}


@pytest.mark.parametrize("flags", [["--key", "host"], ["--key", 1, "--header"]])
@pytest.mark.parametrize("text", ["host\na\nb,\nc\n", "host\na\nb\nc,\n"])
def test_a_stray_separator_does_not_make_titles_of_the_rows_above_it(data, text, flags):
    assert set(loads(data, text, *flags)[0]) == {"a", "b", "c"}


def test_columns_may_be_aligned_with_spaces(data):
    assert loads(data, "  7   a.test\n 12 b.test\n", "--separator", " ", "--key", 2,
                 "--value", 1)[0] == {"a.test": "7", "b.test": "12"}


@pytest.mark.parametrize("name, text, flags, message", [
    ("t.csv", TABLES["title"], [], "line 3: choose among the columns with --key and --value; "
                                   "they are 1 'id', 2 'host', 3 'why'"),
    ("t.csv", TABLES["title"], ["--header"], "they are 1 'id', 2 'host', 3 'why'"),
    ("t", TABLES["title"], ["--key", "name"], "no column is named 'name'; the columns are 1 'id'"),
    ("t", "a,a\n1,2\n", ["--key", "a"], "more than one column is named 'a'"),
    ("t", TABLES["plain"] + "3,c.test\n", BY_NAME, "line 4: the row has no column 3"),
    ("t.csv", "a.test\nb.test,2\n", [], "line 1: expected a key and a value"),
    ("t", "," * 100000 + "x\n", ["--separator", ",", "--key", 1], "more than 100000 columns"),
    ("t", '{"host":"a","why":1}\n', [], "--key and --value; they are 'host', 'why'"),
    ("t", '{"host":"a"}\n{"name":"b"}\n{"host":"c"}\n', ["--key", "host"],
     "line 2: there is no field 'host'"),
    ("t", '{"host":"a"}\n{"host":"b\n', ["--key", "host"], "line 2: not valid JSON"),
    ("t", '{"host":{"name":"a"}}\n', ["--key", "host"], "one of the fields 'name'"),
    ("t", '{"n":"a","score":NaN}\n', ["--key", "n"], "JSON has no NaN"),
    ("t", '{"n":' + "[" * 3000, ["--format", "jsonl", "--key", "n"], "maximum parsing depth"),
], ids=range(13))
def test_a_refusal_says_what_there_is_to_choose(data, tmp_path, name, text, flags, message):
    (tmp_path / name).write_text(text)
    assert message in fails("import", data, *flags, tmp_path / name)


@pytest.mark.parametrize("name, text, flags, stored, warning", [
    ("t.csv", "1,a\n2,b\n", [], {"1": "a", "2": "b"}, "line 1: the keys look like row numbers"),
    ("t.tsv", "k\tv\n\tx\na\t1\n", ["--header"], {"": "x", "a": "1"}, "line 2: an empty key"),
    ("t", "a\t1\tx\nb\t2\ty\n", [], {"a": "1\tx", "b": "2\ty"}, "--key and --value"),
    ("t", "id,host\n7,a\n9,b\n", ["--key", 2], dict.fromkeys(["host", "a", "b"], "1"), "--header"),
    ("t", "id,host\n7,\n9,b\n", ["--key", "host"], {"b": "1"}, "line 2: a row with an empty key"),
], ids=range(5))
def test_a_doubtful_table_loads_with_a_warning(data, name, text, flags, stored, warning):
    result = loads(data, text, *flags, name=name)
    assert result[0] == stored and warning in result[2]


def test_a_first_pair_that_begins_with_a_hash_sign_is_data(data):
    assert loads(data, "#fff,white\n#000,black\n", name="t.csv")[0] == {
        "#fff": "white", "#000": "black"}


def test_json_fields_may_be_nested_and_of_any_type(data):
    text = r"""{"on": {"host": "caf\u00e9"}, "why": "a\nb", "id": 18446744073709551617}
               {"on.host": 7, "why": 0.1}

               {"on": {"host": "x"}, "why": {"a": [1, true]}}
               {"on": {"host": "y"}, "why": null}"""
    assert loads(data, text, "--key", "on.host", "--value", "why")[0] == {
        "caf\u00e9": "a\nb", "7": "0.1", "x": '{"a":[1,true]}', "y": ""}


def test_json_arrays_are_rows(data):
    assert loads(data, '# Rows\n["a", 1]\n["b", 2]\n', "--key", 1, "--value", 2)[0] == {
        "a": "1", "b": "2"}


@pytest.mark.parametrize("flags, message", [
    (["--value", "2"], "--value needs --key"), (["--replace"], "--replace needs --into"),
    (["--format", "keys", "--key", "1"], "--key is only for"),
    (["--key-end", "2"], "--key-end needs --key"), (["--user", "a"], "--user needs --server"),
    (["--key", "1", "--value", "2", "--tag", "x"], "either --tag or --value"),
    (["--max-shrink", "5"], "needs --replace"), (["--max-shrink", "101"], "from 0 to 100"),
    (["--all-databases", "--select", "1"], "goes with none of"),
    (["--server", "127.0.0.1:1"], "either --data-dir or --server"),
    (["--server", "localhost"], "expected HOST:PORT"),
])
def test_flags_that_do_not_go_together_are_refused(data, flags, message):
    done = tool("import", data, *flags, "-", input=b"a\n")
    assert done.returncode == 2 and message in done.stderr.decode()


def test_json_numbers_keep_their_digits(data):
    numbers = ["1234567890123450", "18446744073709551615", "19.99", "1.50", "-0", "1E+400"]
    nested = '{"a":[%s],"7 \\" 8":"9\\\\"}' % ",".join(numbers)
    text = "".join(f'{{"id": {number}, "rest": {nested}}}\n' for number in numbers)
    assert loads(data, text, "--key", "id", "--value", "rest")[0] == dict.fromkeys(numbers, nested)


@pytest.mark.parametrize("number", ["01", "1.", "1.2.3", "-", "1e", "+1"])
def test_what_is_no_json_number_is_refused(data, number):
    assert "not valid JSON" in fails("import", data, "--key", "n", "-",
                                     input=b'{"n":%b}\n' % number.encode())


@pytest.mark.parametrize("text, path", [
    ('{\n "about": "x",\n "feed": {"hosts": ["a", "b"]}\n}\n', "feed.hosts"),
    ('{"about": "x", "hosts": ["a", "b"]}', "hosts"), ('["a", "b"]', "."),
], ids=["spread", "one line", "array"])
def test_a_json_document_is_refused_with_the_path_that_loads_it(data, text, path):
    message = fails("import", data, "-", input=text.encode())
    assert "--each" in message and message.endswith(f" '{path}'\n")
    assert "there is no array" in fails("import", data, "--each", "about", "-", input=text.encode())
    assert loads(data, text, "--each", path)[0] == {"a": "1", "b": "1"}


@pytest.mark.parametrize("name, text, flags, stored, warning", [
    ("t", '{"k":"a"}\n{"rows":1}\n', ["--key", "k"], {"a": "1"}, "line 2: the last record"),
    ("t.csv", "Names,\n,\na,x\n", [], {"Names": "", "a": "x"}, "line 1: this looks like a title"),
    ("t", "# Scores\n\n# Today\na\t1\n# More\nb\t2\n", [], {"a": "1", "b": "2"}, ""),
], ids=["trailer", "title", "comments"])
def test_lines_around_the_records(data, name, text, flags, stored, warning):
    result = loads(data, text, *flags, name=name)
    assert result[0] == stored and warning in result[2] and bool(warning) == bool(result[2])
