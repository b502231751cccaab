"""What checking a user's rules adds to a pipelined miss."""

import datasets
from cells import Table, cells, number, ratio
from rig import Rig, Rows, Samples
from servers import Broomd

READER = "+@read +@connection -@dangerous -scan -randomkey -dbsize +stats +acl|load"
USERS = {
    "unchecked": ("May do everything", "~* &* +@all"),
    "reader": ("A reader with one key prefix", f"%R~event:* {READER}"),
    "patterns": ("The same, where the fourth pattern matches",
                 f"%R~list:* %R~feed:* %R~seen:* %R~event:* {READER}"),
}


def users(rig: Rig, samples: Samples) -> None:
    """One daemon has each set of rules in turn, so that nothing else differs."""
    keys, path = rig.size(1e6), rig.scratch / "users.acl"
    path.write_text(f"user default on nopass {USERS['unchecked'][1]}\n")
    with Broomd(rig, keys, datasets.warmed(rig, keys), acl_file=path) as daemon:
        daemon.warm()
        daemon.data_type = "events"
        for _turn in [*rig.repeats] * 5:
            for name, (_, rules) in USERS.items():
                path.write_text(f"user default on nopass {rules}\n")
                daemon.ask("ACL LOAD")
                samples.add(name, daemon.load(seconds=rig.seconds(1)))


def cost(rows: Rows, name: str) -> float:
    return ratio(rows[name]["cpu_ns"], rows["unchecked"]["cpu_ns"])


def users_table(rows: Rows) -> Table:
    return [["User", "Server CPU for a miss, ns", "Against the first"]] + [
        [label, *cells(rows[name], "cpu_ns"), number(cost(rows, name))]
        for name, (label, _) in USERS.items()
    ]
