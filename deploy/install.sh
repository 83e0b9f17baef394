#!/bin/bash
# Installs, upgrades, rolls back and removes homegait. docs/install.md and docs/reference/deployment.md are its manual.
set -euo pipefail
shopt -s inherit_errexit nullglob
umask 022
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C.UTF-8

SOURCE=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
readonly SOURCE PREFIX=/opt/homegait DATA=/var/lib/homegait CACHE=/var/cache/homegait
readonly CONFIG=$DATA/config.toml NO=3

# shellcheck source=lib/release.sh
. "$SOURCE/deploy/lib/release.sh"
# shellcheck source=lib/system.sh
. "$SOURCE/deploy/lib/system.sh"
# shellcheck source=lib/services.sh
. "$SOURCE/deploy/lib/services.sh"
# shellcheck source=lib/access_point.sh
. "$SOURCE/deploy/lib/access_point.sh"
# shellcheck source=lib/tunnel.sh
. "$SOURCE/deploy/lib/tunnel.sh"

usage() {
  cat << 'END'
Usage: install.sh [OPTIONS]           Install this copy of homegait, or upgrade to it. Safe to run again.
       install.sh rollback [OPTIONS]  Go back to the release before the last upgrade.
       install.sh uninstall           Remove everything but the data in /var/lib/homegait, its user and its tunnel.

For the first install, which writes them to /var/lib/homegait/config.toml:
  --camera NAME         orbbec, kinect, openni2 or simulated
  --timezone ZONE       The home's, such as Europe/Vienna [default: this computer's]
  --listen ADDRESS      Where the API listens; 0.0.0.0 is every interface [default: 127.0.0.1]

For any install:
  --access-point NAME   Offer the API on a Wi-Fi network of this name
  --no-access-point     Remove that network
  --wireguard FILE      Join a tunnel, by a hub's invitation or any WireGuard file; - reads standard input
  --no-wireguard        Leave the tunnel, which ends every SSH session through it; uninstall takes this too
  --wheels FOLDER       Take Python packages from this folder, and download none

For a hub, in place of --camera:
  --hub HOST[:PORT]     The address at which homes dial this computer, over UDP [default port: 51820]
  --hub-network RANGE   The addresses in the tunnel, fixed by the first install [default: 10.213.0.0/16]

For an upgrade or a roll-back:
  --trial SECONDS       How long the services must stay up before the change is kept [default: 75]
  --restore-database    Let a roll-back return to the backup from before a migration
END
}

say() { echo "$*" >&2 || true; } # the terminal may be gone

# A mistake of the user's, found before the services were touched.
refuse() {
  say "homegait-install: $*"
  exit 2
}

fail() {
  say "homegait-install: $*"
  exit 1
}

action=install camera='' timezone='' listen='' access_point='' wheels='' trial_s=75
wireguard='' hub='' hub_network=''
drop_access_point=false drop_wireguard=false restore_database=false
declare -A setting=()

read_arguments() {
  case "${1:-}" in install | rollback | uninstall) action=$1 && shift ;; esac
  while [ $# -gt 0 ]; do
    case "$1" in --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;; esac
    case "$action $1" in
      *' -h' | *' --help') usage && exit ;;
      'install --no-access-point') drop_access_point=true && shift && continue ;;
      'install --no-wireguard' | 'uninstall --no-wireguard') drop_wireguard=true && shift && continue ;;
      'rollback --restore-database') restore_database=true && shift && continue ;;
      'install --camera') camera=${2:-} && camera=${camera,,} ;;
      'install --timezone') timezone=${2:-} ;;
      'install --listen') listen=${2:-} ;;
      'install --access-point') access_point=${2:-} ;;
      'install --wireguard') wireguard=${2:-} ;;
      'install --hub') hub=${2:-} ;;
      'install --hub-network') hub_network=${2:-} ;;
      'install --wheels') wheels=${2:-} ;;
      'install --trial' | 'rollback --trial') trial_s=${2:-} ;;
      *) refuse "$action does not take $1; see --help" ;;
    esac
    [[ -n ${2:-} && $2 != --* ]] || refuse "$1 needs a value; see --help"
    shift 2
  done
}

check_arguments() {
  [[ $camera =~ ^(|orbbec|kinect|openni2|simulated)$ ]] ||
    refuse "there is no camera called $camera; choose orbbec, kinect, openni2 or simulated"
  [[ $timezone =~ ^[A-Za-z0-9_+/-]*$ ]] || refuse "--timezone takes a name like Europe/Vienna, not $timezone"
  [[ $listen =~ ^[A-Za-z0-9.:-]*$ && ! $listen =~ ^[^:]+:[0-9]+$ ]] ||
    refuse "--listen takes an address without a port, like 0.0.0.0, not $listen"
  [[ $trial_s =~ ^(0|[1-9][0-9]{0,4})$ ]] || refuse "--trial takes a whole number of seconds, not $trial_s"
  [[ -z $wheels || -d $wheels ]] || refuse "there is no folder $wheels"
  [ -z "$wheels" ] || wheels=$(realpath "$wheels")
  [ -z "$access_point" ] || check_network_name
}

# Reads the configuration as a release understands it, and holds it against the options.
read_settings() {
  local answer name value
  answer=$(ask "$1" settings) || return
  while read -r name value; do setting[$name]=$value; done <<< "$answer"
  for value in "camera $camera" "timezone $timezone" "host $listen"; do
    read -r name value <<< "$value"
    [[ -z $value || $value == "${setting[$name]}" ]] ||
      refuse "$CONFIG has the $name ${setting[$name]}, not $value; change it there, and run this without the option"
  done
}

first_config() {
  local host=$listen
  [ -z "$access_point" ] || host=${listen:-0.0.0.0}
  printf '# Every key: %s/current/source/docs/reference/configuration.md\n\n[home]\n' "$PREFIX"
  [ -z "$timezone" ] || printf 'timezone = "%s"\n' "$timezone"
  ! is_hub || { hub_config && return; }
  printf '\n[camera]\nsource = "%s"\n\n[api]\nhost = "%s"\n' "$camera" "${host:-127.0.0.1}"
  [ -z "$access_point" ] || printf 'names = ["%s"]\n' "$ACCESS_POINT_ADDRESS"
}

settle_config() {
  local is_new=false status=0
  if [ ! -e "$CONFIG" ]; then
    first_config | as_service "$1" dd of="$CONFIG" conv=fsync status=none
    is_new=true
  fi
  read_settings "$1" || status=$?
  [ $status != 0 ] || return 0
  ! $is_new || rm "$CONFIG"
  [ $status = 2 ] || fail "this release does not load, so the services were left as they were"
  refuse "the settings were not accepted, so the services were left as they were"
}

report() {
  local keys key
  keys=$(homegait keys list --json)
  say "homegait $(basename "$1") is running."
  say "  API          port ${setting[port]} on ${setting[host]}; clients verify it with $DATA/tls/cert.pem"
  say "  Settings     $CONFIG (camera ${setting[camera]:-none}, time zone ${setting[timezone]})"
  if [ "$keys" = '[]' ]; then
    if is_hub; then key=$(homegait keys add clinic --admin); else key=$(homegait keys add clinic); fi
    say "  First key    named clinic, $(is_hub && echo an admin key || echo read-only), and shown only this once:"
    echo "$key"
  fi
  if is_hub; then
    say "Next, add [[alerts.contacts]] to the settings, and a home with: homegait tunnel invite NAME > FILE"
    return
  fi
  report_access_point
  report_tunnel
  [ -e /dev/watchdog ] || say "This computer shows no hardware watchdog, so a hang of the whole system needs a visit."
  say "Next, check the camera and its placement with: homegait doctor"
}

install_or_upgrade() {
  local release
  [[ -n $camera$hub || -e $CONFIG ]] || refuse "say which camera this home has, as in: --camera orbbec"
  [ "$camera" != kinect ] || check_kinect_library
  [ -z "$access_point" ] || check_wifi
  install_base_packages
  make_user_and_folders
  release=$PREFIX/releases/$(release_name)
  remove_releases_except "$release"
  build_release "$release"
  settle_config "$release"
  prepare_tunnel "$release"
  install_sdk "$release" "${setting[camera]}"
  write_environment "$release"
  ask "$release" loads "${setting[camera]}" || fail "this release does not load, so the services were left as they were"
  is_hub || compile_kernels "$release"
  stage_system_files "$release"
  change_to "$release"
  remove_releases_except "$release"
  [ -z "$access_point" ] || add_access_point
  ! $drop_access_point || remove_access_point
  if $drop_wireguard; then leave_tunnel "$release"; else start_tunnel "$release"; fi
  report "$release"
}

roll_back() {
  local release
  release=$(linked previous)
  [ -n "$release" ] || refuse "there is no earlier release to go back to"
  read_settings "$release" || refuse "$(basename "$release") does not accept the settings; change them first"
  install_sdk "$release" "${setting[camera]}"
  write_environment "$release"
  stage_system_files "$release"
  change_to "$release"
  report "$release"
}

uninstall() {
  remove_access_point
  remove_services
  if is_hub || $drop_wireguard; then remove_tunnel; fi
  rm -rf "$PREFIX" "$CACHE"
  say "homegait is removed."
  [ ! -d "$DATA" ] || say "Its data, settings and keys stay in $DATA, and a new install goes on with them."
  [ ! -e "$TUNNEL_PROGRAM" ] || say "The tunnel stays up; to remove it too, run: install.sh uninstall --no-wireguard"
}

main() {
  read_arguments "$@"
  check_arguments
  check_system
  read_tunnel_options
  ! is_hub || SERVICES+=("$HUB")
  exec 9> /run/homegait-install.lock
  flock --nonblock 9 || refuse "another install is running"
  trap '' HUP PIPE # a dropped SSH connection must not leave a change half made
  cd /
  case $action in
    install) install_or_upgrade ;;
    rollback) roll_back ;;
    uninstall) uninstall ;;
  esac
}

main "$@"
