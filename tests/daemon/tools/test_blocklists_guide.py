"""The commands of docs/guides/blocklists.md do what it says."""

import pathlib
import re
import shlex
import subprocess

from harness import BROOMD, TIMEOUT
from offline import upload

ROOT = pathlib.Path(__file__).parents[3]


def test_each_command_prints_what_the_guide_shows(start):
    guide = (ROOT / "docs/guides/blocklists.md").read_text().replace("7464", str(start().port))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ |```).*\n)*)", guide, re.MULTILINE)
    assert steps
    for command, output in steps:
        program, *arguments = shlex.split(command)
        done = subprocess.run([BROOMD if program == "broomd" else program, *arguments], cwd=ROOT,
                              capture_output=True, text=True, timeout=TIMEOUT)
        assert (done.stdout, done.stderr) == (output, "")


def test_the_example_loader_can_load_and_refresh_only_lists(start, tmp_path):
    users = (ROOT / "docs/users.acl").read_text().replace("user loader on", "user loader on >pw")
    (tmp_path / "acl").write_text(users)
    port = start(acl_file=tmp_path / "acl").port

    def refresh(user, name, text):
        return upload(port, "--user", user, "--password", "pw", "--into", name, "--replace", "-",
                      input=text)

    assert refresh("loader", "list:a", b"a\n").returncode == 0
    assert b"1 added, 0 removed" in refresh("loader", "list:a", b"a\nb\n").stdout
    assert b"NOPERM" in refresh("loader", "other", b"a\n").stderr
    assert b"WRONGPASS" in refresh("nobody", "list:a", b"a\n").stderr
