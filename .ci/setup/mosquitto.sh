#!/usr/bin/env bash
# An MQTT broker, which the tests of Home Assistant's entities start on loopback.
set -euo pipefail
if [ ! -x /usr/sbin/mosquitto ]; then
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends mosquitto
fi
