# shellcheck shell=bash
# The optional WireGuard tunnel between a home and its hub, and the install of a hub.
# The tunnel's two files are not in the manifest, so no roll-back or uninstall cuts off the engineer who runs it.

readonly TUNNEL=homegait-tunnel.service TUNNEL_FILE=$DATA/tunnel.conf TUNNEL_PROGRAM=/usr/local/sbin/homegait-tunnel
readonly HUB=homegait-hub.service HOMES=$DATA/homes.csv MAX_TUNNEL_BYTES=100000 HANDSHAKE_PATIENCE_S=30
tunnel_content='' # in base64, since a file that Windows saved can hold NULs

is_hub() { [ -n "$hub" ] || grep -qs '^# HomegaitEndpoint = ' "$TUNNEL_FILE"; }

# Before the installer leaves the engineer's folder.
read_tunnel_options() {
  [[ -z $hub || $hub =~ ^[A-Za-z0-9][A-Za-z0-9.-]*(:[0-9]+)?$ ]] ||
    refuse "--hub takes the name or IPv4 address that homes dial, like hub.example.org, not $hub"
  [[ -n $hub || -z $hub_network ]] || refuse "--hub-network goes with --hub"
  if is_hub && { [ -n "$camera$wireguard" ] || $drop_wireguard; }; then
    refuse "a hub is no home, and takes none of --camera, --wireguard and --no-wireguard"
  fi
  [[ -z $hub || ! -e $CONFIG || -e $HOMES ]] || refuse "this computer is set up as a home; give the hub another"
  [ -n "$wireguard" ] || return 0
  ! $drop_wireguard || refuse "give --wireguard or --no-wireguard, not both"
  [[ $wireguard == - || (-r $wireguard && ! -d $wireguard) ]] || refuse "cannot read the WireGuard file $wireguard"
  tunnel_content=$(head -c $((MAX_TUNNEL_BYTES + 1)) -- "$wireguard" | base64)
}

hub_config() {
  printf '\n[services]\ncapture = false\nnightly = false\napi = false\n'
  printf '\n[api]\nhost = "%s"\nnames = ["%s"]\n' "${listen:-0.0.0.0}" "${hub%:*}"
}

join_tunnel() { base64 --decode <<< "$tunnel_content" | as_service "$1" homegait tunnel join - "${@:2}" >&2; }

# Whatever can be refused, while the services are still as they were.
prepare_tunnel() {
  [[ -n $wireguard$hub || -e $TUNNEL_FILE ]] || return 0
  [ -z "$wireguard" ] || join_tunnel "$1" --check || exit 2
  if [ -n "$hub" ]; then
    [ -e "$HOMES" ] || echo home,url,key,certificate | as_service "$1" dd of="$HOMES" conv=fsync status=none
    as_service "$1" homegait tunnel open "$hub" ${hub_network:+--network "$hub_network"} >&2 || exit 2
  fi
  install_packages iproute2 wireguard-tools
  ! is_hub || install_packages nftables
  [ -d /sys/module/wireguard ] || modprobe wireguard 2> /dev/null || install_packages wireguard-go
}

start_tunnel() {
  if [ -n "$wireguard" ]; then
    join_tunnel "$1" || exit 2
    systemctl try-restart homegait-api.service # to listen at its new address
  fi
  [ -e "$TUNNEL_FILE" ] || return 0
  files_changed=false
  replace_if_changed "$1/source/deploy/tunnel/homegait-tunnel" "$TUNNEL_PROGRAM" 755
  replace_if_changed "$1/source/systemd/$TUNNEL" "/etc/systemd/system/$TUNNEL" 644
  if $files_changed; then
    systemctl daemon-reload
    systemctl try-restart "$TUNNEL"
  fi
  systemctl enable --quiet --now "$TUNNEL"
}

remove_tunnel() {
  systemctl disable --quiet --now "$TUNNEL" 2> /dev/null || true
  rm -f "$TUNNEL_PROGRAM" "/etc/systemd/system/$TUNNEL"
  systemctl daemon-reload
}

leave_tunnel() {
  [ ! -e "$TUNNEL_FILE" ] || as_service "$1" homegait tunnel leave >&2
  remove_tunnel
}

has_shaken_hands() { wg show homegait latest-handshakes 2> /dev/null | grep -q '[[:space:]][1-9][0-9]*$'; }

report_tunnel() {
  local waited_s=0 address
  [ -n "$wireguard" ] || return 0
  address=$(sed -n 's|^Address = \([^/]*\).*|\1|p' "$TUNNEL_FILE")
  until has_shaken_hands || ((waited_s++ >= HANDSHAKE_PATIENCE_S)); do sleep 1; done
  if has_shaken_hands; then
    say "  Tunnel       up; this home is $address in it"
  else
    say "  Tunnel       no handshake yet, and it keeps dialling; this home is $address in it"
  fi
}
