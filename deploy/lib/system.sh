# shellcheck shell=bash
# What homegait needs of the operating system: packages, a user, and files under /etc and /usr/local.

readonly PYTHONS=(python3.11 python3.12 python3.13) # those that the pins have wheels for
readonly MANIFEST=$PREFIX/files
files_changed=false

check_system() {
  [ "$(id -u)" = 0 ] || refuse "this needs root; run it with sudo"
  [ -d /run/systemd/system ] || refuse "systemd is not running here; without it, use \`homegait run\`"
  command -v apt-get > /dev/null || refuse "this needs Raspberry Pi OS, Debian or Ubuntu"
  [[ $(dpkg --print-architecture) =~ ^(arm64|amd64)$ ]] ||
    refuse "this needs a 64-bit system, arm64 or amd64, and this one is $(dpkg --print-architecture)"
}

is_installed() { [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2> /dev/null)" = installed ]; }

install_packages() {
  local package missing=()
  for package; do is_installed "$package" || missing+=("$package"); done
  [ ${#missing[@]} -gt 0 ] || return 0
  say "Installing ${missing[*]}"
  apt-get update -qq >&2 || true # one dead source does not keep the others from serving
  DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 install -qq --yes --no-install-recommends \
    "${missing[@]}" > /dev/null 9>&- || fail "apt could not install ${missing[*]}"
}

# The system's own if it will do. One in a home folder would be hidden from the services.
system_python() {
  local python
  for python in "$(realpath /usr/bin/python3)" "${PYTHONS[@]/#//usr/bin/}"; do
    if [[ -x $python && " ${PYTHONS[*]} " == *" ${python##*/} "* ]]; then
      echo "$python"
      return
    fi
  done
  return 1
}

install_base_packages() {
  local python
  install_packages python3 udev tzdata ca-certificates
  python=$(system_python) || refuse "this needs one of ${PYTHONS[*]} in /usr/bin; try: apt install ${PYTHONS[0]}"
  install_packages "${python##*/}-venv"
  # A board without a clock battery learns the date from the network.
  dpkg-query -W -f '${db:Status-Status} ${Provides}\n' | grep '^installed .*time-daemon' > /dev/null ||
    install_packages systemd-timesyncd
}

make_user_and_folders() {
  local group
  getent group homegait > /dev/null || groupadd --system homegait
  getent passwd homegait > /dev/null ||
    useradd --system --gid homegait --home-dir "$DATA" --no-create-home --shell /usr/sbin/nologin homegait
  [ "$(id -u homegait)" -lt 1000 ] ||
    refuse "a person's account is called homegait, and the services need that name; rename the account first"
  for group in video render; do # the GPU, for the cameras that compute depth on it
    ! getent group $group > /dev/null || usermod --append --groups $group homegait
  done
  mkdir -p "$PREFIX/releases"
  install -d -m 700 -o homegait -g homegait "$DATA" "$CACHE"
  # For what was copied in by hand, such as another board's data. Files come and go meanwhile, hence the race option.
  find "$DATA/" -ignore_readdir_race ! -user homegait -execdir chown --no-dereference homegait: {} +
  setpriv --reuid homegait --regid homegait --clear-groups \
    find "$DATA/" -ignore_readdir_race ! -type l -perm /077 -exec chmod go= {} +
}

# Lays out in RELEASE/system every file that the release wants on this computer.
stage_system_files() {
  local source=$1/source tree=$1/system.new units=$1/system.new/etc/systemd/system
  rm -rf "$tree"
  mkdir -p "$units/homegait-nightly.timer.d" "$tree"/usr/local/{bin,sbin}
  cp -r "$source/deploy/etc" "$tree"
  cp "$source"/systemd/homegait-* "$units"
  rm -f "$units/$TUNNEL"
  install -m 755 "$source"/deploy/bin/* "$tree/usr/local/bin"
  printf '#!/bin/sh\nexec %s/current/source/deploy/install.sh "$@"\n' "$PREFIX" |
    install -m 755 /dev/stdin "$tree/usr/local/sbin/homegait-install"
  if systemd-analyze calendar "04:30 ${setting[timezone]}" &> /dev/null; then
    printf '[Timer]\nOnCalendar=\n' > "$units/homegait-nightly.timer.d/zone.conf"
    # An empty value clears every kind of timer, so all of them are given again.
    sed -n "s|^OnCalendar=.*|& ${setting[timezone]}|; /^On/p" "$units/homegait-nightly.timer" \
      >> "$units/homegait-nightly.timer.d/zone.conf"
  fi
  if [ "${setting[camera]}" = kinect ]; then
    install -D -m 644 "$source/deploy/x-session" "$tree/etc/X11/Xsession.d/60homegait"
  fi
  if diff -r "$tree" "$1/system" &> /dev/null; then
    rm -r "$tree"
  else
    rm -rf "$1/system"
    mv "$tree" "$1/system"
  fi
}

replace_if_changed() {
  if cmp -s "$1" "$2" && [ "$(stat -c %a "$2")" = "$3" ]; then return; fi
  install -D -m "$3" "$1" "$2.homegait-new"
  sync "$2.homegait-new"
  mv -T "$2.homegait-new" "$2"
  files_changed=true
}

# Makes the computer's files those of a staged tree, and removes the ones placed earlier that are not in it.
place_system_files() {
  local tree=$1 file wanted='' placed=''
  [ -z "$tree" ] || wanted=$(find "$tree" -type f -printf '/%P\n' | sort)
  [ ! -e "$MANIFEST" ] || placed=$(< "$MANIFEST")
  for file in $placed; do
    if [[ -z $tree || ! -e $tree$file ]]; then
      rm -f "$file"
      [[ $file != */homegait-*.d/* ]] || rmdir "$(dirname "$file")" 2> /dev/null || true
      files_changed=true
    fi
  done
  [ "$wanted" = "$placed" ] || echo "$wanted" > "$MANIFEST"
  for file in $wanted; do replace_if_changed "$tree$file" "$file" "$(stat -c %a "$tree$file")"; done
}

# Without a reboot. Whatever fails here, as in a container, takes effect at the next one.
apply_system_files() {
  systemctl daemon-reexec
  {
    systemctl try-restart systemd-journald.service && journalctl --flush
    udevadm control --reload && udevadm trigger --action change --subsystem-match usb --subsystem-match video4linux
    systemd-tmpfiles --create homegait.conf
    /lib/systemd/systemd-sysctl 80-homegait.conf
  } &> /dev/null || true
}
