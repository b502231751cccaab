#!/bin/sh
# Makes a Debian package of the tree that `make install PREFIX=/usr` has left in ROOT.
# Usage: deb.sh ROOT VERSION OUTPUT_DIR
set -eu
umask 022

root=$(realpath "$1")
version=$2
output=$3
sources=$(realpath "$(dirname "$0")")/debian

sed -i 's|^data_dir .*|data_dir /var/lib/broomd|' "$root/etc/broomd.conf"
install -D -m 644 "$sources/broomd.service" "$root/lib/systemd/system/broomd.service"
strip --strip-unneeded "$root/usr/bin/broomd" "$root"/usr/lib/*/libbroom.so.*.*
strip --strip-debug "$root"/usr/lib/*/libbroom.a
gzip -9n "$root/usr/share/man/man1/broomd.1"

# dpkg-shlibdeps insists on a debian/control in its working directory.
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
install -D /dev/null "$scratch/debian/control"
depends=$(cd "$scratch" && dpkg-shlibdeps -O "$root/usr/bin/broomd")

size=$(du -sk "$root" | cut -f 1)
install -D -m 755 -t "$root/DEBIAN" "$sources/postinst" "$sources/prerm" "$sources/postrm"
echo /etc/broomd.conf >"$root/DEBIAN/conffiles"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
sed -e "s#@VERSION@#$version#" -e "s#@ARCHITECTURE@#$(dpkg --print-architecture)#" \
    -e "s#@SIZE@#$size#" -e "s#@DEPENDS@#${depends#*=}#" \
    "$sources/control.in" >"$root/DEBIAN/control"

dpkg-deb --root-owner-group -Zgzip --build "$root" "$output"
