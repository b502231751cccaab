"""Recognising blocklists, and what is not one."""

import pytest

from offline import fails, loads

MD5, SHA1 = "0123456789ABCDEF" * 2, "89abcdef" * 5

HOSTS = """\
# Blocked for testing
127.0.0.1  localhost localhost.localdomain
255.255.255.255 broadcasthost
fe80::1%lo0 localhost
ff02::2 ip6-allrouters
0.0.0.0 0.0.0.0

0.0.0.0 Pixel.Test. beacon.test#two on a line
  ::\tv6.test   # indented
"""

ADBLOCK = """\
[Adblock Plus 2.0]
! Title: for testing
||pixel.test^
||Beacon.Test^$important
||203.0.113.9^
||zip^
@@||fine.test^
||half.test^$third-party
||path.test/ads^
||*.star.test^
||prefix.test
shop.test##.promo
##.promo
/banner/*/img^
promo.js
"""

CERTAIN = {
    "hosts": (HOSTS, "a hosts file", "pixel.test beacon.test v6.test"),
    "tabs": ("127.0.0.1\ta.test\n127.0.0.1\tb.test\n", "a hosts file", "a.test b.test"),
    "adblock": (ADBLOCK, "an Adblock list", "pixel.test beacon.test 203.0.113.9 zip"),
    "bare rules": ("||a.test^\n||b.test^\n", "an Adblock list", "a.test b.test"),
    "ublock": ("! Title: x\nA.test\n203.0.113.9\n-ad.js\n||b.test/x$all\n", "an Adblock list",
               "a.test 203.0.113.9"),
    "comments": ("# Names\nA.test # why\n*.b.test\n.c.test\n#off.test\n", "a blocklist",
                 "a.test b.test c.test"),
    "networks": ("; Drop\n203.0.113.77/24 ; R1\n2001:0DB8::0/48;R2\n10.0.0.1/32\n"
                 "10.1.0.0/255.255.0.0\n", "a blocklist",
                 "203.0.113.0/24 2001:db8::/48 10.0.0.1 10.1.0.0/16"),
    "as written": (f"# Feed\n{MD5}\nhttp://a.test/X#y\nBob@a.test\n", "a blocklist",
                   f"{MD5} http://a.test/X#y Bob@a.test"),
    "resolvers": ('address=/a.test/b.test/0.0.0.0\nlocal=/c.test/\n*.d.test CNAME .\n'
                  'local-zone: "e.test." always_nxdomain\n', "a resolver's blocklist",
                  "a.test b.test c.test d.test e.test"),
}


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("text, kind, entries", CERTAIN.values(), ids=CERTAIN)
def test_a_blocklist_is_known_by_its_content(data, text, kind, entries):
    stored, report, warnings = loads(data, text)
    assert (stored, warnings) == (dict.fromkeys(entries.split(), "1"), "")
    assert f"read standard input as {kind}:" in report


@pytest.mark.parametrize("encoding, ending", [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"),
                                              ("utf-8", "\r")])
def test_a_blocklist_is_known_however_it_was_saved(data, encoding, ending):
    text = HOSTS.replace("\n", ending).encode(encoding)
    assert set(loads(data, text)[0]) == {"pixel.test", "beacon.test", "v6.test"}


def test_the_report_accounts_for_every_line(data):
    assert loads(data, ADBLOCK + "\n||PIXEL.test^\n")[1] == (
        f"imported 5 keys; {data} now holds 4 keys\n"
        "read standard input as an Adblock list: 1 repeated; skipped 9 rules that do not block "
        "a whole domain, 2 comments, 1 blank line\nrespelled 2 entries, the first on line 4\n")


@pytest.mark.parametrize("flags, digest", [([], MD5), (["--lowercase"], MD5.lower())])
def test_hashes_keep_their_spelling_and_their_counts(data, flags, digest):
    assert loads(data, f"{MD5}:7\r\n{SHA1}:12\r\n", *flags)[0] == {digest: "7", SHA1: "12"}


@pytest.mark.parametrize("text", [HOSTS, ADBLOCK, "<html><p>x</p></html>\n", '{"a":1}\n',
                                  "SET a 1\n", "%PDF-1.4\n", "REDIS0011\n"])
def test_format_keys_takes_every_line_as_it_stands(data, text):
    assert set(loads(data, text, "--format", "keys")[0]) == set(filter(None, text.split("\n")))


@pytest.mark.parametrize("text", [
    "#tag\nSan Jose\nhttp://a.test/x,y#top\n", "!important\npassword\n;-)\n", "REDIS0011\nword\n",
    "{4f2a-11}\n[draft]\n", "a.test\n203.0.113.0/24\n", "12:30\n13:45\n", "<b>\n<div>\n",
    "*.txt\n*.log\n", "Forbidden\n", "10.0.0.1 is up\n\n" + "word\n" * 3,
])
def test_a_plain_list_loads_byte_for_byte_without_a_warning(data, text):
    stored, _, warnings = loads(data, text)
    assert (set(stored), warnings) == (set(filter(None, text.split("\n"))), "")


@pytest.mark.parametrize("text, line, flag", [
    ("word\n# Note\nother\n", 2, "--format list"),
    ("10.0.0.7 a.test\n10.0.0.7 b.test\n", 1, "--format list"),
    ("a.test\nB.Test\n", 2, "--format list"),
    ("10.0.0.0/8\n10.0.0.1/8\n", 2, "--format list"),
    ("".join(f"n{i}.test\n" for i in range(9000)) + "# More\n", 9001, "--format list"),
    ("1,a.test\n2,b.test\n", 1, "--separator ,"),
    ("a.test;1,5\nb.test;2,5\n", 1, "--separator ';'"),
    ("a.test spam\nb.test phish\n", 1, "--key"),
    ("set a 1\nset b 2\n", 1, "--format resp"),
], ids=range(9))
def test_a_doubtful_list_loads_as_it_stands_with_a_warning_that_names_the_flag(
        data, text, line, flag):
    stored, _, warnings = loads(data, text)
    assert set(stored) == set(text.splitlines())
    assert f"line {line}: " in warnings and flag in warnings


def test_a_table_of_addresses_and_names_stays_one(data):
    stored, _, warnings = loads(data, "10.0.0.7\ta.test\n10.0.0.8\tb.test\n")
    assert stored == {"10.0.0.7": "a.test", "10.0.0.8": "b.test"} and "--format list" in warnings


def test_a_line_that_nothing_would_match_is_skipped_with_a_warning(data):
    text = "a.test\n10.0.0.9-10.0.0.1\n310.0.0.1\n10.0.0.0/33\n10.0.0.1 scanner\nb.test:x\n"
    stored, report, warnings = loads(data, text, "--format", "list")
    assert stored == {"a.test": "1"}
    assert "skipped 5 lines that were not understood" in report and "line 2: " in warnings


@pytest.mark.parametrize("flags", [[], ["--format", "list"], ["--key", "1"]])
@pytest.mark.parametrize("text, name", [
    (b"\n<!doctype HTML>\n<title>Gone</title>\n", "a web page"),
    (b"404: Not Found", "a web server's error"),
    (b'[\n  {"a": 1}\n]\n', "one JSON document"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "a spreadsheet"),
    (b"SQLite format 3\0", "an SQLite database"),
])
def test_what_is_not_read_is_named(data, flags, text, name):
    assert f"this is {name}" in fails("import", data, *flags, "-", input=text)
    assert not (data / "data.mdb").exists()


def test_a_list_that_would_block_nothing_is_refused(data):
    assert "no line of it names a whole domain" in fails(
        "import", data, "-", input=b"[Adblock Plus 2.0]\n##.promo\n")


def test_file_names_under_a_comment_are_not_respelled_silently(data, tmp_path):
    text = "# Scans\nInvoice.PDF\n"
    stored, _, warnings = loads(data, text)
    assert stored == {"invoice.pdf": "1"} and "line 2: " in warnings and "--format keys" in warnings
    assert "Invoice.PDF" in loads(tmp_path / "other", text, "--format", "keys")[0]


@pytest.mark.parametrize("name, text, advice, flags, stored", [
    ("t", "a.test\nword\n# Note\n", "--format list", ["--format", "list"], "a.test word"),
    ("t", "a,x\nb,y\n", "--separator ,", ["--separator", ","], "a b"),
    ("t", "a;x\nb;y\n", "--key COLUMN", ["--key", 1], "a b"),
    ("t", "a.test spam\nb.test ads\n", "--separator and --key", ["--separator", " ", "--key", 1],
     "a.test b.test"),
    ("t", "set a 1\nset b 2\n", "--format resp", ["--format", "resp"], "a b"),
    ("t.csv", "1,a\n2,b\n", "--key 2", ["--key", 2], "a b"),
    ("t.csv", "k,n\na,7\nb,9\n", "--header", ["--header"], "a b"),
    ("t", "a\t1\tx\nb\t2\ty\n", "--key and --value", ["--key", 1, "--value", 3], "a b"),
], ids=range(8))
def test_following_a_warnings_advice_ends_it(data, tmp_path, name, text, advice, flags, stored):
    assert advice in loads(tmp_path / "first", text, name=name)[2]
    result = loads(data, text, *flags, name=name)
    assert (sorted(result[0]), result[2]) == (stored.split(), "")
