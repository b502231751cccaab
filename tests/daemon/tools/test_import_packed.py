"""Compressed files and archives."""

import bz2
import gzip
import io
import lzma
import subprocess
import tarfile
import zipfile

import pytest

from offline import fails, loads

NAMES = [f"n{i * 7919 % 10007}.test" for i in range(5000)]
HOSTS = "".join(f"0.0.0.0 {name}\n" for name in NAMES).encode()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def tarred(content):
    out, entry = io.BytesIO(), tarfile.TarInfo("hosts")
    entry.size = len(content)
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return out.getvalue()


def through(program):
    return lambda content: subprocess.run([program, "-c"], input=content, capture_output=True,
                                          check=True).stdout


PACKERS = {
    "gzip": gzip.compress, "xz": lzma.compress, "bzip2": bz2.compress, "zstd": through("zstd"),
    "lz4": through("lz4"), "zip": lambda content: zipped({"hosts": content}),
    "gzip and tar": tarred,
}


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("packing", PACKERS)
def test_a_packed_list_is_read_from_a_pipe(data, packing):
    stored, report, _ = loads(data, PACKERS[packing](HOSTS))
    assert set(stored) == set(NAMES) and f"as a hosts file in {packing}:" in report


@pytest.mark.parametrize("packing", PACKERS)
def test_a_packed_file_that_is_cut_or_damaged_fails(data, packing):
    whole = PACKERS[packing](HOSTS)
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 4]) + whole[middle + 1:]
    for bad in (whole[:12], whole[:middle], whole[:-4], whole[:-1], flipped):
        fails("import", data, "-", input=bad)
    assert "cut short" in fails("import", data, "-", input=whole[:middle])
    assert not (data / "data.mdb").exists()


def test_files_that_were_joined_after_packing_are_read_to_the_end(data):
    assert set(loads(data, gzip.compress(b"a\n") + gzip.compress(b"b\n"))[0]) == {"a", "b"}


@pytest.mark.parametrize("name, content", [
    ("t.csv.gz", gzip.compress(b"a,1\n")),
    ("t.zip", zipped({"d/": "", "d/t.csv": "a,1\n", "__MACOSX/d/._t.csv": "\0"})),
], ids=["gzip", "zip"])
def test_the_name_inside_the_packing_counts(data, name, content):
    assert loads(data, content, name=name)[0] == {"a": "1"}


@pytest.mark.parametrize("files, message", [
    ({"a": "1\n", "b": "2\n"}, "more than one file, 'a' and 'b'"),
    ({"[Content_Types].xml": "<Types/>", "xl/workbook.xml": ""}, "a spreadsheet"),
    ({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}, "save it as CSV"),
])
def test_an_archive_that_is_not_one_list_is_named(data, files, message):
    assert message in fails("import", data, "-", input=zipped(files))


@pytest.mark.parametrize("packing", ["gzip", "xz", "bzip2", "zstd", "lz4"])
def test_a_second_stream_is_read_or_its_bad_header_fails(data, packing):
    first, second = PACKERS[packing](b"a\n"), PACKERS[packing](b"b\n")
    for bad in (second[:1], second[:3], second[:6], second[:9], b"?" + second[1:]):
        assert packing in fails("import", data, "-", input=first + bad)
    assert set(loads(data, first + second + bytes(512))[0]) == {"a", "b"}


def test_zstd_with_a_long_window_is_read(data):
    packed = subprocess.run(["zstd", "-1", "--long=28", "--single-thread"], input=b"a\n",
                            capture_output=True, check=True).stdout
    assert loads(data, packed)[0] == {"a": "1"}


def test_names_in_an_archive_need_not_be_ascii(data):
    assert loads(data, zipped({"gr\u00fcn.csv": "a,1\n"}))[0] == {"a": "1"}
    assert r"'\xc3\xa4' and 'b'" in fails("import", data, "-",
                                          input=zipped({"\u00e4": "1\n", "b": "2\n"})).lower()


def test_an_archive_of_no_file_says_so(data):
    folder = tarfile.TarInfo("lists")
    folder.type = tarfile.DIRTYPE
    for archive in (folder.tobuf() + bytes(1024), zipped({"lists/": ""})):
        assert "holds no file" in fails("import", data, "-", input=archive)
