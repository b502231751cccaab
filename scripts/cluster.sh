#!/bin/sh
# Runs three daemons and three Sentinels on loopback, on six ports in a row, until it is
# interrupted. With SHARDS, twemproxy takes the next two ports, and each further shard three more.
# The directory keeps their data, roles and logs for the next time.
# Usage: cluster.sh BROOMD DIRECTORY FIRST_PORT [SHARDS]
set -eu

broomd=$1
mkdir -p "$2"
home=$(cd "$2" && pwd)
first=$3
shards=${4:-}
sentinels=$(seq $((first + 3)) $((first + 5)))
sentinel=$((first + 3))
proxy=$((first + 6))
scripts=$(cd "$(dirname "$0")" && pwd)
PATH=$PATH:/usr/sbin

case $shards in
'' | [1-9]) ;;
*) echo "SHARDS must be a number from 1 to 9." >&2 && exit 1 ;;
esac
groups=$(seq "${shards:-1}")
name_of() { if [ "$shards" ]; then echo "shard$1"; else echo broomd; fi; }
first_of() { echo $(($1 == 1 ? first : first + 2 + 3 * $1)); }

children=
stop() {
    # shellcheck disable=SC2086 # one word for each process
    kill $children 2>/dev/null || true
    wait
}
trap stop EXIT
trap 'exit 0' INT TERM HUP

# Runs a command until it succeeds, while all that was started is alive, for a minute at most.
await() {
    for _ in $(seq 300); do
        # shellcheck disable=SC2086 # one word for each process
        kill -0 $children 2>/dev/null || break
        "$@" && return
        sleep 0.2
    done
    echo "The cluster did not start. Its logs end with:" >&2
    tail -n 2 "$home"/*.log >&2
    exit 1
}

is_listening() { grep -q 'listening on' "$home/node-$1.log"; }
ask() { redis-cli -p "$@" 2>/dev/null; }
primary_port() { ask "$1" SENTINEL GET-MASTER-ADDR-BY-NAME "$(name_of "$2")" | tail -n 1; }
has_both_replicas() { ask "$1" INFO replication | grep -q '^min_slaves_good_slaves:2'; }
is_ready() {
    ask "$1" INFO sentinel | grep -q "name=$(name_of "$2"),status=ok,.*slaves=2,sentinels=3" &&
        has_both_replicas "$(primary_port "$1" "$2")"
}
is_proxying() { [ "$(ask "$proxy" PING)" = PONG ]; }

start_group() {
    for port in $(seq "$1" $(($1 + 2))); do
        role=
        [ "$port" = "$1" ] || role=--replica-of=127.0.0.1:$1
        : >"$home/node-$port.log"
        "$broomd" --port "$port" --data-dir "$home/node-$port" --sync-replicas 1 ${role:+"$role"} \
            2>>"$home/node-$port.log" &
        children="$children $!"
        await is_listening "$port"
    done
}

print_sentinel_conf() {
    quote='"'
    printf 'bind 127.0.0.1\nport %s\n' "$1"
    for group in $groups; do
        name=$(name_of "$group")
        cat <<END
sentinel monitor $name 127.0.0.1 $(first_of "$group") 2
sentinel down-after-milliseconds $name 2000
sentinel failover-timeout $name 10000
sentinel parallel-syncs $name 2
${shards:+sentinel client-reconfig-script $name $quote$scripts/repoint-proxy.sh$quote}
END
    done
}

print_proxy_conf() {
    sed -e "s/:7460/:$proxy/" -e '/^ *- /d' "$scripts/../docs/nutcracker.yml"
    for group in $groups; do
        echo "    - 127.0.0.1:$(primary_port "$sentinel" "$group"):1 $(name_of "$group")"
    done
}

# Stands in for systemd: it starts the proxy again when repoint-proxy.sh has ended it.
keep_proxy() {
    trap 'kill $!; wait; exit' TERM
    while :; do
        nutcracker --conf-file "$BROOMD_PROXY_CONF" --output "$home/proxy.log" \
            --stats-addr 127.0.0.1 --stats-port $((proxy + 1)) &
        echo $! >"$BROOMD_PROXY_PID"
        wait $! 2>/dev/null || [ $? -gt 128 ] || exit
    done
}
export BROOMD_PROXY_CONF="$home/nutcracker.yml" BROOMD_PROXY_PID="$home/proxy.pid"
# shellcheck disable=SC2016 # for the shell that runs it
export BROOMD_PROXY_RESTART='kill "$(cat "$BROOMD_PROXY_PID")"'
rm -f "$BROOMD_PROXY_PID"

for group in $groups; do
    start_group "$(first_of "$group")"
done
for port in $sentinels; do
    conf=$home/sentinel-$port.conf
    if [ ! -f "$conf" ]; then
        for group in $groups; do
            await has_both_replicas "$(first_of "$group")"
        done
        print_sentinel_conf "$port" >"$conf"
    fi
    redis-sentinel "$conf" >"$home/sentinel-$port.log" 2>&1 &
    children="$children $!"
done
for port in $sentinels; do
    for group in $groups; do
        await is_ready "$port" "$group"
    done
done

if [ "$shards" ]; then
    print_proxy_conf >"$BROOMD_PROXY_CONF"
    keep_proxy &
    children="$children $!"
    await is_proxying
    echo "A proxy is on port $proxy, before $shards shards of three daemons. Sentinels are on $sentinel to $((first + 5))."
    writer=$proxy reader=$proxy
else
    echo "Daemons are on ports $first to $((first + 2)) with sync_replicas 1, and Sentinels on $sentinel to $((first + 5))."
    writer=$(primary_port "$sentinel" 1) reader=$first
fi
cat <<END
Data and logs are in $home. Ctrl-C stops it all. In another terminal, try:

  redis-cli -p $writer SET greeting hello
  redis-cli -p $sentinel SENTINEL FAILOVER $(name_of 1)
  redis-cli -p $sentinel SENTINEL GET-MASTER-ADDR-BY-NAME $(name_of 1)
  redis-cli -p $reader GET greeting

END
wait
