"""The measurements of data that moves in bulk: imports and replicas."""

import pathlib
import subprocess
import time

import datasets
from meter import metered, write
from rig import Failure, Figures, Rig, Samples, flags, proc_figure
from servers import Broomd, poll


def import_offline(program: pathlib.Path, source: pathlib.Path, keys: int,
                   directory: pathlib.Path) -> Figures:
    command = [str(program), "import", "--data-dir", str(directory), *datasets.PAIRS, str(source)]
    peak, start = 0, time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        # Sampled, because the peak that wait4() reports starts from this process's own.
        while process.poll() is None:
            peak = max(peak, proc_figure(f"/proc/{process.pid}/status", "VmHWM"))
            time.sleep(0.01)
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, command)
    return {"requests": keys, "per_second": keys / (time.monotonic() - start),
            "peak_resident": peak}


def import_online(daemon: Broomd, source: pathlib.Path, *options: str) -> float:
    target = flags({"server": f"127.0.0.1:{daemon.port}", "into": "set", "format": "keys"})
    subprocess.run([daemon.rig.broomd, "import", *target, *options, source], check=True)
    if daemon.ask("SCARD set") != f":{daemon.keys}":
        raise Failure("the import did not load every member")
    return daemon.keys


def imports(rig: Rig, samples: Samples) -> None:
    keys = rig.size(3e6)
    source = datasets.text(rig, keys, values=False)
    for name, options in (("server", ()), ("replace", ("--replace",))):
        with Broomd(rig, keys, rig.empty_directory("import"), "set") as daemon:
            samples.add(name, metered(daemon, lambda: import_online(daemon, source, *options)))
    with Broomd(rig, keys, rig.empty_directory("import"), "set") as daemon:
        samples.add("sadd", write(daemon, keys, pattern="fill"))


def await_replica(replica: Broomd, primary: Broomd) -> None:
    keys = primary.stats()["keys"]
    poll(lambda: "master_link_status:up" in replica.ask("INFO replication")
         and replica.stats()["keys"] == keys, "the replica")


def follow(replica: Broomd, primary: Broomd) -> float:
    replica.ask(f"REPLICAOF 127.0.0.1 {primary.port}")
    await_replica(replica, primary)
    return primary.keys


def replica(rig: Rig, samples: Samples) -> None:
    keys = rig.size(1e6)
    for pipeline, count in ((32, rig.size(2e6)), (1, rig.size(0.25e6))):
        with Broomd(rig, keys, datasets.copied(rig, keys)) as primary:
            samples.add(f"{pipeline}/alone", write(primary, count, pipeline=pipeline))
        with (Broomd(rig, keys, datasets.copied(rig, keys)) as primary,
              Broomd(rig, keys, rig.empty_directory("replica")) as follower):
            follow(follower, primary)
            samples.add(f"{pipeline}/followed", write(primary, count, pipeline=pipeline))
            await_replica(follower, primary)

    keys = rig.size(4e6)
    with (Broomd(rig, keys, datasets.copied(rig, keys)) as primary,
          Broomd(rig, keys, rig.empty_directory("replica")) as follower):
        samples.add("copy", metered(follower, lambda: follow(follower, primary)))
    samples.add("import", import_offline(rig.broomd, datasets.text(rig, keys, values=True), keys,
                                         rig.empty_directory("import")))
