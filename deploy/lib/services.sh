# shellcheck shell=bash
# Moves the services from one release to another, and back again if that fails.

SERVICES=(homegait-capture.service homegait-api.service) # and at a hub, the hub
readonly TIMER=homegait-nightly.timer SOCKET=homegait-power-cycle.socket
readonly OBSERVED_LATELY_S=60 # then the next release must observe too, this soon after its trial
old_release='' older_release=''

stop_services() {
  local unit
  for unit in "$TIMER" homegait-nightly.service "${SERVICES[@]}"; do
    [ "$(systemctl show --value -p LoadState "$unit")" = not-found ] || systemctl stop "$unit"
  done
}

# Returns when each service has said that it is ready, or is switched off.
start_services() {
  systemctl enable --quiet "${SERVICES[@]}" "$TIMER" "$SOCKET" && systemctl start "$SOCKET" "${SERVICES[@]}"
}

remove_services() {
  stop_services
  systemctl disable --quiet --now "${SERVICES[@]}" "$TIMER" "$SOCKET" 2> /dev/null || true
  systemctl clean --what=state "$TIMER" 2> /dev/null || true
  place_system_files ''
  apply_system_files
  systemctl reset-failed 'homegait-*'
}

service_runs() { systemctl show -p ActiveState -p InvocationID "${SERVICES[@]}"; }

fail_with_log() {
  journalctl --quiet --no-pager --output cat --lines 15 --since "@$2" "${SERVICES[@]/#/--unit=}" >&2 || true
  fail "$1"
}

# Fails if a service ends or is restarted, which the watchdog does after 60 s without progress.
watch_trial() {
  local runs waited_s
  runs=$(service_runs)
  for ((waited_s = 0; ; waited_s++)); do
    [[ $(service_runs) == "$runs" && ! $runs =~ =(activating|deactivating|failed) ]] || return 1
    [ $waited_s -lt "$1" ] || return 0
    sleep 1
  done
}

is_migrated_beyond() {
  local status=0
  [ ! -e "$DATA/homegait.db" ] || ask "$1" knows-database 2> /dev/null || status=$?
  [ $status = "$NO" ]
}

# To the newest backup that this release can read. The present database is set aside, not deleted.
restore_for() { as_service "$1" homegait restore >&2; }

point_at() {
  link current "$1"
  place_system_files "$1/system"
  if $files_changed; then apply_system_files; else systemctl daemon-reload; fi
}

# Runs on any exit from a change that was not kept. It goes on whatever fails.
undo_change() {
  set +e
  trap '' INT TERM
  say "Going back to $(basename "$old_release")"
  stop_services
  point_at "$old_release"
  link previous "$older_release"
  ! is_migrated_beyond "$old_release" || restore_for "$old_release"
  if start_services; then
    say "$(basename "$old_release") is running again."
  else
    say "$(basename "$old_release") did not start either, and keeps trying; see: journalctl -u 'homegait-*'"
  fi
  systemctl start "$TIMER"
  exit 1
}

# Counts as a changed file when the settings are not those that the installer last started the services with.
note_settings() {
  sha256sum "$CONFIG" | install -m 600 /dev/stdin "$PREFIX/settings.new"
  replace_if_changed "$PREFIX/settings.new" "$PREFIX/settings.sha256" 600
  rm "$PREFIX/settings.new"
}

repair_current() {
  place_system_files "$1/system"
  if $files_changed; then
    apply_system_files
    stop_services
  fi
  systemctl enable --quiet --now "$TIMER"
  start_services || fail_with_log "a service did not start, and keeps trying" "$2"
}

change_to() {
  local release=$1 began_s must_observe=false must_restore=false
  old_release=$(linked current) older_release=$(linked previous) began_s=$(date +%s)
  note_settings
  if [ "$release" = "$old_release" ]; then
    repair_current "$release" "$began_s"
    return
  fi
  if is_migrated_beyond "$release"; then
    $restore_database || refuse "a newer release has migrated the database. Keep that release, or give up what was" \
      "stored since the migration with: homegait-install rollback --restore-database"
    must_restore=true
  fi
  if [ -n "$old_release" ]; then
    if systemctl is-active --quiet "${SERVICES[0]}" && ask "$release" switched-on capture; then
      ! ask "$old_release" observes $OBSERVED_LATELY_S 0 2> /dev/null || must_observe=true
    fi
    trap undo_change EXIT
    trap 'exit 1' INT TERM
    link previous "$old_release"
  fi

  say "Starting $(basename "$release")"
  sync -f "$release"
  stop_services
  point_at "$release"
  ! $must_restore || restore_for "$release"
  ask "$release" prepare || fail "the database or the certificate could not be made ready"
  [ -n "$old_release" ] || systemctl start "$TIMER" # a first install stays, even if a service needs more tries
  start_services || fail_with_log "a service did not start" "$began_s"
  if [ -n "$old_release" ]; then
    say "Watching it for $trial_s s"
    watch_trial "$trial_s" || fail_with_log "a service did not stay up" "$began_s"
    ! $must_observe || ask "$release" observes 0 $OBSERVED_LATELY_S ||
      fail_with_log "the release before observed the room, and this one does not" "$began_s"
  fi
  systemctl start "$TIMER"
  trap - EXIT INT TERM
}
