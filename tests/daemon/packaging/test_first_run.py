"""make run, the installing of packages, and the systemd unit."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess

import pytest

from harness import BROOMD, ROOT, TIMEOUT, Client, free_port, wait_for, run
from nodes import wait_logged

pytestmark = pytest.mark.plain

UNIT = (ROOT / "scripts/package/debian/broomd.service").read_text().splitlines()

# A system whose only package is `old`. apt-get adds `new`, and does what its postinst would.
SYSTEM = {
    "sudo": 'exec "$@"',
    "invoke-rc.d": 'echo "$1" >>started',
    "deb-systemd-invoke": 'echo "$2" >>started',
    "update-rc.d": 'echo "$@" >>runlevels',
    "dpkg-query": """
        case "$*" in
        *binary:Package*) sed 's/^/installed /' packages ;;
        -L*) shift; printf '/lib/systemd/system/%s.service\\n' "$@"
            printf '/etc/init.d/%s\\n' "$@" ;;
        *) exit 1 ;;
        esac""",
    "apt-get": """
        [ "$1" = install ] || exit 0
        echo new >>packages
        ln -s /lib/systemd/system/new.service etc/systemd/system/multi-user.target.wants/
        ln -s /lib/systemd/system/new.service etc/systemd/system/alias.service
        for word; do
            case $word in DPkg::Path=*) word=${word#*=}; PATH=${word%%:*}:$PATH ;; esac
        done
        invoke-rc.d new start
        deb-systemd-invoke start new.service
        exit $STATUS""",
}


@pytest.mark.parametrize("status", [0, 100])
def test_installing_packages_leaves_no_new_service_running_or_enabled(tmp_path, status):
    wants = tmp_path / "etc/systemd/system/multi-user.target.wants"
    wants.mkdir(parents=True)
    (wants / "old.service").symlink_to("/lib/systemd/system/old.service")
    (tmp_path / "packages").write_text("old\n")
    for name, script in SYSTEM.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    done = subprocess.run(
        [ROOT / "scripts/packages.sh", "install", "test"], cwd=tmp_path, timeout=TIMEOUT,
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "DPKG_ROOT": str(tmp_path),
             "STATUS": str(status)})
    assert (done.returncode == 0) == (status == 0)
    assert not (tmp_path / "started").exists()
    assert [path.name for path in (tmp_path / "etc").rglob("*.service")] == ["old.service"]
    assert (tmp_path / "runlevels").read_text() == "new disable\n"


@pytest.mark.parametrize("flags, pattern", [
    ([], r"  CC +protocol/slice.c\n"), (["-s"], ""), (["V=1"], r"(?s).*-std=c11.*slice.c\n")])
def test_make_prints_a_short_line_for_a_step_and_the_command_on_request(tmp_path, flags, pattern):
    done = subprocess.run(
        ["make", *flags, f"BUILD={tmp_path}", f"{tmp_path}/obj/protocol/slice.o"], cwd=ROOT,
        env={"PATH": os.environ["PATH"]}, capture_output=True, text=True, timeout=TIMEOUT)
    assert re.fullmatch(pattern, done.stdout + done.stderr)


@pytest.mark.parametrize("tools", [["bash"], ["bash", "redis-cli"]], ids=" and ".join)
def test_make_run_ends_with_a_command_that_works_and_stops_at_ctrl_c(tmp_path, tools):
    port, log = free_port(), tmp_path / "log"
    for tool in [*tools, "head"]:
        (tmp_path / tool).symlink_to(shutil.which(tool))
    options = {"cwd": tmp_path, "env": {"PATH": str(tmp_path)}}
    with log.open("w") as output, subprocess.Popen(
        [ROOT / "scripts/run.sh", BROOMD, "--port", str(port)], stderr=output,
        start_new_session=True, **options
    ) as process:
        try:
            ending = rf"127.0.0.1:{port} .*try:\n  (.*)\n\Z"
            command = wait_for(lambda: re.search(ending, log.read_text()))[1]
            assert command.startswith(tools[-1])
            assert b"OK" in subprocess.check_output(command, shell=True, timeout=TIMEOUT, **options)
            with Client(port) as client:
                assert client("GET", "greeting") == b"hello"
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert process.wait(TIMEOUT) == 0
    wait_for(lambda: log.read_text().endswith(" stopped\n"))


def test_the_unit_is_confined_waits_for_addresses_and_never_gives_up():
    assert {"User=broomd", "ExecStart=/usr/bin/broomd -c /etc/broomd.conf", "ProtectSystem=strict",
            "NoNewPrivileges=yes", "StateDirectory=broomd", "Wants=network-online.target",
            "After=network-online.target", "StartLimitIntervalSec=0"} <= set(UNIT)


def test_systemd_hears_of_progress_and_of_readiness_once_the_port_is_open(start, tmp_path):
    assert "Type=notify" in UNIT
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(TIMEOUT)
        environment = {"NOTIFY_SOCKET": manager.getsockname()}
        daemon = start(env=environment)
        status, extension = manager.recv(4096).decode().split("\n")
        assert status.startswith("STATUS=created") and extension.startswith("EXTEND_TIMEOUT_USEC=")
        assert manager.recv(4096).startswith(b"READY=1\n")

        second = run("--port", daemon.port, "--data-dir", tmp_path / "other", env=environment)
        assert second.returncode == 1 and manager.recv(4096).startswith(b"STATUS=created")
        daemon.stop()
        assert manager.recv(4096).startswith(b"STOPPING=1\n")


def test_the_unit_reloads_with_no_program_but_the_shell(start):
    daemon = start()
    *_, line = (line for line in UNIT if line.startswith("ExecReload="))
    command = shlex.split(line.partition("=")[2])
    assert command[0] == "/bin/sh"
    subprocess.check_call(command, env={"PATH": "/nowhere", "MAINPID": str(daemon.process.pid)})
    wait_logged(daemon, "nothing to reload")
