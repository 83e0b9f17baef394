# shellcheck shell=bash
# The optional Wi-Fi network on which a visiting clinician reaches the API, in a home without a network of its own.

readonly ACCESS_POINT_ADDRESS=192.168.4.1 CONNECTION=homegait-access-point
readonly PROFILE=/etc/NetworkManager/system-connections/$CONNECTION.nmconnection
wifi_device=''

check_network_name() {
  local LC_ALL=C pattern='^[A-Za-z0-9]([A-Za-z0-9 ._-]{0,30}[A-Za-z0-9._-])?$'
  [[ $access_point =~ $pattern ]] ||
    refuse "a network's name is up to 32 letters from A to Z, digits, spaces, dots and dashes, not $access_point"
  ! $drop_access_point || refuse "give --access-point or --no-access-point, not both"
}

# Takes only an idle adapter: the one in use may carry the engineer's own connection.
check_wifi() {
  local devices device kind state connection
  devices=$(nmcli --terse --fields DEVICE,TYPE,STATE,CONNECTION device 2> /dev/null) ||
    refuse "the access point needs NetworkManager, and it is not running"
  while IFS=: read -r device kind state connection; do
    if [[ $kind == wifi && ($connection == "$CONNECTION" || (-z $wifi_device && $state == disconnected)) ]]; then
      wifi_device=$device
    fi
  done <<< "$devices"
  [ -z "$wifi_device" ] || return 0
  [[ $devices != *:wifi:connect* ]] ||
    refuse "the Wi-Fi adapter is in use, and an access point would cut that connection; use a cable or a second adapter"
  [[ $devices != *:wifi:* ]] ||
    refuse "Wi-Fi is switched off; on a Pi, set the country first, as in: raspi-config nonint do_wifi_country AT"
  refuse "the access point needs a Wi-Fi adapter, and there is none"
}

wifi_password() { [ ! -e "$PROFILE" ] || sed -n 's/^psk=//p' "$PROFILE"; }

access_point_profile() {
  cat << END
[connection]
id=$CONNECTION
type=wifi
interface-name=$wifi_device
autoconnect-retries=0

[wifi]
mode=ap
band=bg
ssid=$access_point

[wifi-security]
key-mgmt=wpa-psk
proto=rsn
pairwise=ccmp
group=ccmp
psk=$1

[ipv4]
method=shared
address1=$ACCESS_POINT_ADDRESS/24

[ipv6]
method=disabled
END
}

add_access_point() {
  local password profile
  install_packages dnsmasq-base wpasupplicant
  password=$(wifi_password)
  [ -n "$password" ] || password=$(head -c 10 /dev/urandom | base32 | tr '[:upper:]' '[:lower:]')
  profile=$(access_point_profile "$password")
  if [[ ! -e $PROFILE || $profile != "$(< "$PROFILE")" ]]; then
    install -D -m 600 /dev/stdin "$PROFILE" <<< "$profile"
    nmcli connection load "$PROFILE"
  elif [ -n "$(nmcli --get-values GENERAL.STATE connection show "$CONNECTION")" ]; then
    return
  fi
  nmcli connection up "$CONNECTION" > /dev/null ||
    say "The access point did not come up, and keeps trying; see: journalctl -u NetworkManager"
}

remove_access_point() {
  [ -e "$PROFILE" ] || return 0
  nmcli connection delete "$CONNECTION" &> /dev/null || true
  rm -f "$PROFILE"
}

report_access_point() {
  [ -n "$access_point" ] || return 0
  say "  Wi-Fi        $access_point, password $(wifi_password); the API is at $ACCESS_POINT_ADDRESS"
  [[ ${setting[host]} == "$ACCESS_POINT_ADDRESS" ||
    (${setting[host]} == 0.0.0.0 && " ${setting[names]} " == *" $ACCESS_POINT_ADDRESS "*) ]] ||
    say "To reach it there, set host = \"0.0.0.0\" and names = [\"$ACCESS_POINT_ADDRESS\"] under [api] in $CONFIG," \
      "then run: systemctl restart homegait-api"
}
