"""Plays a recording of tests/shims/recorder.c onto a disk that can lose power at any moment.

The disk keeps what was synced. Each sector written since then is left as it was at some moment of
its own, which covers dropped, reordered and torn writes. Of the creations, renames and unlinks
since the directory was synced, and of a file's truncations, it keeps any subset.

An image is what a directory holds: a dict from name to bytes, or None if there is no directory."""

import collections
import copy
import itertools
import math
import random
import shutil
import struct

SECTOR = 512
LOCKS = "lock.mdb", "broomd.lock"  # they hold nothing that outlives a process

Entry = collections.namedtuple("Entry", "moment kind subject number data")


def read_image(directory):
    if not directory.exists():
        return None
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.name not in LOCKS}


def write_image(directory, image):
    shutil.rmtree(directory, ignore_errors=True)
    if image is not None:
        directory.mkdir()
        for name, contents in image.items():
            (directory / name).write_bytes(contents)


def changed(contents, changes):
    contents = bytearray(contents)
    for change in changes:
        contents += bytes(max(0, change.number - len(contents)))
        end = None if change.kind == "truncate" else change.number + len(change.data)
        contents[change.number:end] = change.data
    return bytes(contents)


def torn(changes, rng):
    last_kept = collections.defaultdict(
        lambda: rng.choice([-math.inf, rng.choice(changes).moment, math.inf]))
    for change in changes:
        if change.kind == "truncate" and rng.random() < 0.5:
            yield change
        start, end = change.number, change.number + len(change.data)
        edges = [start, *range(start - start % SECTOR + SECTOR, end, SECTOR), end]
        for low, high in itertools.pairwise(edges):
            if low < high and change.moment <= last_kept[low // SECTOR]:
                yield change._replace(number=low, data=change.data[low - start:high - start])


class File:
    def __init__(self, contents=b""):
        self.synced, self.unsynced = contents, []

    def sync(self, changes):
        self.synced = changed(self.synced, changes)
        moments = {change.moment for change in changes}
        self.unsynced = [change for change in self.unsynced if change.moment not in moments]


class Disk:
    """One directory. A renaming is (moment, file, old name or None, new name or None)."""

    def __init__(self, image):
        self.created = image is not None  # durably
        self.names = {name: File(contents) for name, contents in (image or {}).items()}
        self.synced_names, self.renamings = dict(self.names), []

    def rename(self, moment, file, old, new):
        self.renamings.append((moment, file, old, new))
        self.names = self.renamed(self.names, self.renamings[-1:])

    @staticmethod
    def renamed(names, renamings):
        names = dict(names)
        for _, file, old, new in renamings:
            if names.get(old) is file:
                del names[old]
            if new:
                names[new] = file
        return names

    def sync_names(self, began):
        count = sum(moment <= began for moment, *_ in self.renamings)
        self.synced_names = self.renamed(self.synced_names, self.renamings[:count])
        del self.renamings[:count]

    def image(self, renamings, survivors):
        return {name: changed(file.synced, survivors(file.unsynced))
                for name, file in self.renamed(self.synced_names, renamings).items()}

    def after_kill(self):
        return self.image(self.renamings, lambda changes: changes)

    def after_losing_all(self):
        return self.image([], lambda _: []) if self.created else None

    def after_cut(self, rng):
        def survivors(changes):
            return rng.choice([[], changes, changes[-1:], torn(changes, rng), torn(changes, rng)])

        return self.image([each for each in self.renamings if rng.random() < 0.6], survivors)

    def images(self, rng):
        return [self.after_losing_all(), self.after_kill(), *map(self.after_cut, [rng] * 3)]


class Recording:
    """Make it before the process to be recorded. Time is measured in bytes of the recording."""

    def __init__(self, directory, disk=None):
        """With a `disk` it starts from what a kill left of that, unsynced writes and all."""
        self.directory, self.path = directory, directory.with_suffix(".recording")
        self.path.write_bytes(b"")
        self.options = {"shim": "recorder", "env": {
            "SHIM_RECORDING": str(self.path), "SHIM_DIRECTORY": str(directory)}}
        self.disk = copy.deepcopy(disk) if disk else Disk(read_image(directory))
        if disk:
            write_image(directory, disk.after_kill())
            self.backdate()
        self.inodes = {(directory / name).stat().st_ino: name for name in self.disk.names}

    def backdate(self):
        disk, moments = self.disk, itertools.count(-1 << 60)
        disk.renamings = [(next(moments), *rest) for _, *rest in disk.renamings]
        for file in {*disk.synced_names.values(), *(file for _, file, *_ in disk.renamings)}:
            file.unsynced = [change._replace(moment=next(moments)) for change in file.unsynced]

    def now(self):
        return self.path.stat().st_size

    def entries(self):
        with self.path.open("rb") as file:
            while (line := file.readline()).endswith(b"\n"):
                kind, *numbers = line.decode().split()
                subject, number, size = map(int, numbers)
                if len(data := file.read(size)) == size:
                    yield Entry(file.tell(), kind, subject, number, data)

    def replies(self, port):
        return [entry.moment for entry in self.entries()
                if entry.kind == "reply" and entry.subject == port]

    def play(self):
        """Yields the moment after each entry, what it did in a few words, and the disk."""
        disk = copy.deepcopy(self.disk)
        files = {inode: disk.names[name] for inode, name in self.inodes.items()}
        directory, parent = self.directory.stat().st_ino, self.directory.parent.stat().st_ino
        for entry in self.entries():
            name = ""
            if entry.kind in ("create", "rename", "unlink"):
                name, _, new = entry.data.decode().partition("/")
                if entry.kind == "create":
                    files[entry.subject] = File()
                    if name not in LOCKS:
                        disk.rename(entry.moment, files[entry.subject], None, name)
                elif name in disk.names:
                    disk.rename(entry.moment, disk.names[name], name, new or None)
            elif entry.kind == "sync" and entry.subject == directory:
                disk.sync_names(entry.number)
            elif entry.kind == "sync" and entry.subject == parent:
                disk.created = True
            elif entry.kind != "reply":
                file = files.get(entry.subject)
                if name := next((name for name in disk.names if disk.names[name] is file), ""):
                    self.change(file, entry)
            yield entry.moment, f"{entry.kind} {name.partition('-')[0]}".strip(), disk

    @staticmethod
    def change(file, entry):
        if entry.kind == "punch":
            file.unsynced.append(entry._replace(data=bytes(*struct.unpack("Q", entry.data))))
        elif entry.kind in ("write", "truncate"):
            file.unsynced.append(entry)
        else:
            covered = [change for change in file.unsynced if change.moment <= entry.number]
            file.sync(covered[-1:] if entry.kind == "sync_write" else covered)

    def last_disk(self):
        *_, (_, _, disk) = self.play()
        return disk

    def assert_complete(self):
        """For after a clean end: the process has changed no file by a call that the shim misses."""
        assert self.last_disk().after_kill() == read_image(self.directory)

    def cuts(self, thorough):
        """Yields moments with images that a power cut could leave, and the last moment last. If
        `thorough`, these are several images of one moment between each pair of deeds. Otherwise
        there is one image after each kind of deed, and one before the end of each kind of sync."""
        rng, kinds = random.Random(1), collections.defaultdict(list)
        steps = [(moment, deed) for moment, deed, _ in self.play()]
        for (moment, deed), (_, next_deed) in itertools.pairwise([*steps, (None, "end")]):
            before_sync = next_deed.startswith(("sync", "end"))
            kinds[deed if thorough or not before_sync else "",
                  next_deed if thorough or before_sync else ""].append(moment)
        chosen = {rng.choice(moments) for moments in kinds.values()}
        for moment, deed, disk in self.play():
            if moment in chosen and thorough:
                yield from ((moment, image) for image in disk.images(rng))
            elif moment in chosen:
                yield moment, disk.after_losing_all() if deed == "reply" else disk.after_cut(rng)
