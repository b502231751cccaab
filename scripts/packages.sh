#!/bin/sh
# Names or installs the Debian packages that a job needs.
# Usage: packages.sh check|install GROUP...
set -eu

packages_of() {
    case $1 in
    build)
        echo gcc libc6-dev pkg-config liblmdb-dev libevent-dev libxxhash-dev libsodium-dev
        echo libssl-dev libarchive-dev zlib1g-dev libjansson-dev liblzf-dev libhiredis-dev
        echo libzstd-dev libidn2-dev libpsl-dev libldns-dev libsystemd-dev
        ;;
    test)
        echo libcmocka-dev python3 python3-pytest python3-pytest-xdist python3-redis lmdb-utils
        echo redis-server redis-sentinel redis-tools nutcracker rspamd nodejs npm
        echo prometheus prometheus-redis-exporter git man-db dpkg-dev openssl zstd lz4
        echo python3-dnspython unbound
        ;;
    test-all) echo lintian btrfs-progs xfsprogs e2fsprogs valgrind ;;
    cross) echo gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user ;;
    fuzz) echo clang libclang-rt-dev ;;
    lint) echo libcmocka-dev librocksdb-dev clang-format clang-tidy shellcheck flake8 mypy ;;
    demo) echo python3 python3-redis wamerican-insane wngerman wfrench webext-ublock-origin-firefox ;;
    cluster) echo redis-sentinel redis-tools nutcracker ;;
    deb) echo dpkg-dev ;;
    bench)
        echo python3 python3-matplotlib redis-server redis-tools rbldnsd librocksdb-dev
        echo lmdb-utils
        ;;
    *) echo "packages.sh: no group named '$1'" >&2 && exit 2 ;;
    esac
}

# Tools and libraries count however they were installed, so that other systems can build too.
present() {
    case $1 in
    gcc) command -v "${CC:-cc}" ;;
    libc6-dev) echo '#include <stdio.h>' | "${CC:-cc}" -E - ;;
    pkg-config | npm | clang | git) command -v "$1" ;;
    nodejs) command -v node ;;
    liblmdb-dev) pkg-config --exists lmdb ;;
    libjansson-dev) pkg-config --exists jansson ;;
    zlib1g-dev) pkg-config --exists zlib ;;
    libhiredis-dev) pkg-config --exists hiredis ;;
    libldns-dev) pkg-config --exists ldns ;;
    libzstd-dev | libidn2-dev | libpsl-dev | libsystemd-dev) pkg-config --exists "${1%-dev}" ;;
    libevent-dev | libxxhash-dev | libsodium-dev | libssl-dev | libarchive-dev | liblzf-dev)
        pkg-config --exists "${1%-dev}"
        ;;
    *) dpkg-query -W -f '${Status}' "$1" | grep -q 'ok installed' ;;
    esac >/dev/null 2>&1
}

action=$1
shift
missing=
for group in "$@"; do
    packages=$(packages_of "$group")
    for package in $packages; do
        present "$package" || missing="$missing $package"
    done
done
[ -n "$missing" ] || exit 0

if [ "$action" = check ] || ! command -v apt-get >/dev/null; then
    echo "Missing packages:$missing" >&2
    echo "Install them with: sudo apt-get install$missing" >&2
    exit 1
fi

echo "Installing missing packages:$missing"
sudo=
[ "$(id -u)" -eq 0 ] || sudo=sudo

# Debian starts and enables the services of a package as it installs it, and we want only the
# programs. So for this installation the two commands that start a service do nothing, and afterwards
# what the new packages have enabled is disabled. Packages that were there before are not touched.
installed() {
    dpkg-query -W -f '${db:Status-Status} ${binary:Package}\n' |
        sed -En '/^(not-installed|config-files) /!s/.* //p' | sort
}

disable_new_services() {
    units=${DPKG_ROOT:-}/etc/systemd/system
    installed | comm -13 "$scratch/before" - | xargs -r dpkg-query -L | while read -r file; do
        case $file in
        */systemd/system/*.*)
            [ ! -d "$units" ] || $sudo find "$units" -lname "*/${file##*/}" -delete
            ;;
        /etc/init.d/*) $sudo update-rc.d "${file##*/}" disable 2>/dev/null || true ;;
        esac
    done
    [ ! -d "${DPKG_ROOT:-}/run/systemd/system" ] || $sudo systemctl daemon-reload
}

scratch=$(mktemp -d)
ln -s /bin/true "$scratch/invoke-rc.d"
ln -s /bin/true "$scratch/deb-systemd-invoke"
installed >"$scratch/before"
trap 'disable_new_services; rm -r "$scratch"' EXIT
trap 'exit 1' HUP INT TERM

$sudo apt-get update -qq
# shellcheck disable=SC2086 # one word for each package
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Path="$scratch:/usr/sbin:/usr/bin:/sbin:/bin" $missing >"$scratch/log" ||
    { cat "$scratch/log" >&2 && exit 1; }
