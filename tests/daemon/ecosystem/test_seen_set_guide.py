"""The code and the commands of docs/guides/seen-set.md, as they are written."""

import os
import re
import subprocess
import textwrap

from harness import BUILD, ROOT, TIMEOUT, Client
from programs import redis_server


def test_a_seen_set_moves_from_a_live_redis_and_back(start, tmp_path):
    daemon = start(durability="nosync")
    with redis_server(tmp_path, "--repl-diskless-sync-delay", 0) as port, Client(port) as redis:
        guide = (ROOT / "docs/guides/seen-set.md").read_text()
        guide = re.sub("7464|6379", lambda m: str(port if m[0] == "6379" else daemon.port), guide)
        blocks = re.findall(r"```python\n(.*?)```", guide, re.S)
        ask, write_both, copy = map(textwrap.dedent, blocks)
        move, move_back = re.findall(r"```sh\n(.*?)```", guide, re.S)

        def shell(script):
            subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd=tmp_path, check=True,
                           timeout=TIMEOUT, env={"PATH": f"{BUILD}:{os.environ['PATH']}"})

        redis.pipeline([("SADD", "seen", *range(3000)), ("SET", "seen:a", 1, "EX", 86400),
                        ("LPUSH", "queue", 1)])
        code = {}
        exec(ask + write_both, code)
        broomd, old = code["broomd"], code["old"]
        assert code["new_items_in_both"](old, broomd, [1, "x", "x"]) == ["x"]
        exec(copy, code)
        assert broomd.smembers("seen") == old.smembers("seen")

        broomd.flushall()
        shell(move)
        assert code["new_items"](broomd, [1, "x", "y"]) == ["y"]
        assert redis("FLUSHALL") == "OK"
        shell(move_back)
        assert redis("SCARD", "seen") == 3002 and redis("TTL", "seen:a") > 80000
        broomd.close()
        old.close()
