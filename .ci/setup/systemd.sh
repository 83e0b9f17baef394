#!/usr/bin/env bash
# For tests/deploy: the linters, the tunnel's programs, and a small Debian to boot and install into.
set -euo pipefail

tools=(debootstrap shellcheck systemd systemd-container curl iproute2 nftables wireguard-go wireguard-tools)
if ! dpkg --status "${tools[@]}" > /dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${tools[@]}" > /dev/null
fi

if [ ! -d .venv/debian/usr/share/doc/libgl1-mesa-dri ]; then
  rm -rf .venv/debian .venv/debian.new
  packages=systemd,systemd-sysv,systemd-timesyncd,dbus,udev,sudo,curl,python3,python3-venv,libegl1
  packages+=,network-manager,libpam-systemd,dnsmasq-base,wpasupplicant
  packages+=,iproute2,nftables,wireguard-go,wireguard-tools,libgl1,libegl-mesa0,libgl1-mesa-dri
  debootstrap --variant=minbase --include="$packages" bookworm .venv/debian.new | sed '/^I: /d'
  rm -f .venv/debian.new/var/cache/apt/archives/*.deb
  mv .venv/debian.new .venv/debian
fi
