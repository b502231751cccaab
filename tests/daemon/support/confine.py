"""Runs broomd with less than it usually has. Namespaces are private, and end with the process."""

import contextlib
import os
import pathlib
import resource
import shlex
import subprocess
import tempfile
import unittest.mock

import pytest

import harness


@contextlib.contextmanager
def under(*command):
    """Meanwhile, each broomd that is started is run by `command`. Skips if that is not allowed."""
    if subprocess.run([*command[:2], "true"], capture_output=True).returncode != 0:
        pytest.skip(f"{command[0]} is not permitted here")
    with tempfile.TemporaryDirectory() as directory:
        script = os.path.join(directory, "broomd")
        with open(os.open(script, os.O_WRONLY | os.O_CREAT, 0o700), "w") as file:
            file.write(f'#!/bin/sh\nexec {shlex.join(map(str, [*command, harness.BROOMD]))} "$@"\n')
        with unittest.mock.patch.object(harness, "BROOMD", script):
            yield


def with_mounts(script, directory):
    """`script` mounts something on `directory`, which it knows as $0."""
    return under("unshare", "-rm", "sh", "-ec", script + '; exec "$@"', directory)


def on_a_read_only_mount(directory):
    return with_mounts('mount --bind "$0" "$0"; mount -o remount,bind,ro "$0"', directory)


def on_a_full_disk(directory):
    """With a copy of the data and the journal, and no lock files."""
    return with_mounts('(cd "$0"; mount -t tmpfs -o size=16m full "$0"; cp * "$0"); '
                       'rm -f "$0"/*lock*; ! cat /dev/zero 2>&- >"$0/filler"', directory)


@contextlib.contextmanager
def small_disk(directory, size):
    """Yields a path to a file system of that size, which another process keeps mounted."""
    directory.mkdir()
    script = 'mount -t tmpfs -o size="$1" small "$0" && echo && exec cat'
    with subprocess.Popen(["unshare", "-rm", "sh", "-c", script, directory, size],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("unshare is not permitted here")
        yield pathlib.Path(f"/proc/{holder.pid}/root{directory}")


def as_process_1():
    return under("unshare", "-rpf", "--kill-child")


@contextlib.contextmanager
def without_the_right_to_write(directory):
    for path in [directory, *directory.iterdir()]:
        path.chmod(0o500)
    try:
        with (under("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0
              else contextlib.nullcontext()):
            yield
    finally:
        for path in [directory, *directory.iterdir()]:
            path.chmod(0o700)


def address_space(size):
    """For `preexec_fn`."""
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (size, size))
