#!/bin/sh
# Points twemproxy at a shard's new primary. Redis Sentinel runs it, given in sentinel.conf:
#
#   sentinel client-reconfig-script shard1 /usr/share/broomd/repoint-proxy.sh
#
# The shard must have the same name in both files. twemproxy cannot reread its own, so it is
# restarted. These come from Sentinel's environment:
#
#   BROOMD_PROXY_CONF     twemproxy's file; its directory must be writable
#   BROOMD_PROXY_RESTART  the shell command that restarts it
#
# Usage: repoint-proxy.sh NAME ROLE STATE OLD_HOST OLD_PORT NEW_HOST NEW_PORT
set -u

conf=${BROOMD_PROXY_CONF:-/etc/nutcracker/nutcracker.yml}
restart=${BROOMD_PROXY_RESTART:-systemctl restart nutcracker}

# Never with status 1: Sentinel would try again much later, perhaps after another failover.
fail() {
    echo "$0: $*" >&2
    exit 2
}

[ $# -eq 7 ] || fail "expected the seven arguments of a client-reconfig-script"
case $6 in '' | *[!0-9A-Za-z.:_-]*) fail "'$6' is not a host" ;; esac
case $7 in '' | *[!0-9]*) fail "'$7' is not a port" ;; esac
[ -r "$conf" ] || fail "cannot read $conf"
touch "$conf.lock" || fail "cannot write beside $conf"
exec 9>>"$conf.lock"
flock 9 || fail "cannot lock $conf.lock"

# A server's line is "- HOST:PORT:WEIGHT NAME". The copy keeps the mode of a file with a password.
cp -p "$conf" "$conf.new" || fail "cannot write $conf.new"
trap 'rm -f "$conf.new"' EXIT
NAME=$1 ADDRESS=$6:$7 awk '
    $1 == "-" && $3 == ENVIRON["NAME"] {
        weight = $2
        sub(/.*:/, "", weight)
        at = index($0, $2)
        $0 = substr($0, 1, at - 1) ENVIRON["ADDRESS"] ":" weight substr($0, at + length($2))
        found = 1
    }
    { print }
    END { exit !found }' "$conf" >"$conf.new" || fail "$conf has no server named $1"

# Several Sentinels may report one failover.
if ! cmp -s "$conf" "$conf.new"; then
    touch "$conf.changed"
    { sync "$conf.new" && mv "$conf.new" "$conf"; } || fail "cannot replace $conf"
fi
if [ -e "$conf.changed" ]; then
    sh -c "$restart" 9>&- || fail "cannot restart the proxy with: $restart"
    rm -f "$conf.changed"
fi
