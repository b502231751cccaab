"""The README's commands print what it shows."""

import pathlib
import re
import shlex
import subprocess

from harness import BROOMD, TIMEOUT

ROOT = pathlib.Path(__file__).parents[3]


def test_each_command_prints_what_the_readme_shows(start):
    readme = (ROOT / "README.md").read_text().replace("7464", str(start().port))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ |```).*\n)*)", readme, re.MULTILINE)
    assert len(steps) > 5
    for command, output in steps:
        program, *arguments = shlex.split(command)
        as_on_a_terminal = [program, "--no-raw"] if program == "redis-cli" else [BROOMD]
        done = subprocess.run([*as_on_a_terminal, *arguments], cwd=ROOT, capture_output=True,
                              text=True, timeout=TIMEOUT)
        assert (done.stdout.strip(), done.stderr) == (output.strip(), "")
