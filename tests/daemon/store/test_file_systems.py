"""Real file systems. Those on loop devices need root, and are mounted in a private namespace."""

import contextlib
import os
import pathlib
import shutil
import subprocess
import time

import pytest

import confine
from harness import Error, wait_for
from offline import succeeds

pytestmark = pytest.mark.plain

FILE_SYSTEMS = ["ext4", "xfs", "btrfs"]


def fill_up(path):
    with open(path, "wb", buffering=0) as file:
        for size in 1 << 20, 4096:
            with contextlib.suppress(OSError):
                while True:
                    file.write(bytes(size))
            with contextlib.suppress(OSError):
                os.fsync(file.fileno())


class Volume:
    """Its device is a sparse file on a tmpfs, and fails to write new blocks when that is full."""

    def __init__(self, holder, directory, kind):
        self.holder, self.directory = holder, directory
        self.root = pathlib.Path(f"/proc/{holder.pid}/root{directory}")
        self.path = self.root / "volume"
        self.run(f"mount -t tmpfs -o size=400m device .; cd $PWD; mkdir volume; "
                 f"truncate -s 320m image; mkfs.{kind} -q image; mount -o loop image volume")

    def run(self, script):
        subprocess.run(["nsenter", "-t", str(self.holder.pid), "-m", "sh", "-ec",
                        f'cd "$0"; {script}', self.directory], check=True, capture_output=True)

    def remount(self):
        """Which forgets the page cache."""
        self.run("umount volume; mount -o loop image volume")

    @contextlib.contextmanager
    def failing(self):
        self.run("sync -f volume; mount -o remount,size=$(du -k image | cut -f1)k .")
        yield
        self.run("mount -o remount,size=400m .")


@pytest.fixture(params=FILE_SYSTEMS)
def volume(request, tmp_path):
    kind = request.param
    if not (os.access("/dev/loop-control", os.W_OK) and shutil.which(f"mkfs.{kind}")
            and subprocess.run(["unshare", "-m", "true"]).returncode == 0):
        pytest.skip(f"needs root, loop devices and mkfs.{kind}")
    with subprocess.Popen(["unshare", "-m", "sh", "-c", "echo; exec cat"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        (tmp_path / "device").mkdir()
        yield Volume(holder, tmp_path / "device", kind)


@pytest.mark.slow
def test_a_restart_does_not_build_on_what_a_failed_sync_left_in_the_cache(volume, start, traps):
    daemon = start(data_dir=volume.path / "data", **traps.options("disk"))
    with traps["flush_write"].catching(shut=True):
        with daemon.connect() as client:
            assert client("SET", "before", 1) == "OK"
            with volume.failing():
                assert isinstance(client("SET", "failed", b"v" * 3_000_000), Error)
        daemon.kill()
        with daemon.start().connect() as client:
            assert client("SET", "after", 2) == "OK"
        daemon.kill()
    volume.remount()
    with daemon.start().connect() as client:
        assert client("MGET", "before", "after") == [b"1", b"2"]


@pytest.mark.slow
@pytest.mark.parametrize("lock_file", ["new", "old"])
def test_a_full_volume_is_read_and_started_on(volume, start, lock_file):
    data = volume.path / "data"
    data.mkdir()
    if lock_file == "old":
        (data / "lock.mdb").write_bytes(bytes(65536))
    daemon = start(data_dir=data)
    with daemon.connect() as client:
        assert client("SET", "key", "value") == "OK"
    daemon.restart()
    fill_up(volume.path / "filler")
    for _ in range(2):
        with daemon.connect() as client:
            for _ in range(3):
                volume.run("sync -f volume")
                assert client("KEYS", "*") == [b"key"] and client("GET", "key") == b"value"
        daemon.kill()
        daemon.start()
    (volume.path / "filler").unlink()
    with daemon.connect() as client:
        wait_for(lambda: client("SET", "more", "v") == "OK")
    daemon.stop()
    succeeds("check", data)


def test_writes_go_on_over_a_hard_linked_journal_in_the_lower_layer_of_an_overlay(
        start, tmp_path, traps):
    lower = start(name="lower", **traps.options("disk"))
    with traps["flush_write"].catching(shut=True):
        with lower.connect() as client:
            assert client("SET", "old", 1) == "OK"
        lower.kill()
        shutil.copytree(lower.data_dir, tmp_path / "links", copy_function=os.link)
        (tmp_path / "data").mkdir()
        with confine.with_mounts(
                'mount -t tmpfs layers "$0"; mkdir "$0/upper" "$0/work"; mount -t overlay -o '
                '"lowerdir=$0/../lower,upperdir=$0/upper,workdir=$0/work" overlay "$0"',
                tmp_path / "data"):
            daemon = start(**traps.options("disk"))
        with daemon.connect() as client:
            end = time.monotonic() + 0.5  # the files are checked every 0.1 s
            while time.monotonic() < end:
                assert client("INCR", "old") > 1
