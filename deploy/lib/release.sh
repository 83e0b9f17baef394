# shellcheck shell=bash
# A release is a Python environment in /opt/homegait/releases, with a copy of the source that it was made from.
# Nothing here disturbs the running services.

readonly NEEDED_MB=1500

# The folder that `current` or `previous` points to, or nothing.
linked() { [ ! -e "$PREFIX/$1/complete" ] || realpath "$PREFIX/$1"; }

# Points a link at a release in one step, or removes it.
link() {
  if [ -n "$2" ]; then
    ln -sfn "releases/$(basename "$2")" "$PREFIX/.$1"
    mv -T "$PREFIX/.$1" "$PREFIX/$1"
  else
    rm -f "$PREFIX/$1"
  fi
  sync "$PREFIX"
}

# Root never runs homegait itself: the service user can write the kernel cache, which holds code.
as_service() {
  setpriv --reuid homegait --regid homegait --init-groups --no-new-privs \
    env -i LC_ALL=C.UTF-8 "$1/source/deploy/in-release" "${@:2}" 9>&-
}

ask() { as_service "$1" python -I "$1/source/deploy/ask.py" "${@:2}"; }

# The files that make up the product, and not the recordings or environments that may lie beside them.
source_files() (
  cd "$SOURCE" || exit
  packages=(*/__init__.py)
  find pyproject.toml README.md LICENSE __init__.py py.typed deploy docs systemd "${packages[@]%/*}" \
    \( -name '.*' -o -name __pycache__ -o -path tests \) -prune -o -type f -print0 | sort -z
)

# The same source on the same Python gets the same name, which is what makes a second run change nothing.
release_name() {
  local version digest
  version=$(sed -n 's/^version = "\([0-9A-Za-z.+]*\)".*/\1/p' "$SOURCE/pyproject.toml")
  digest=$({ system_python && source_files | (cd "$SOURCE" && xargs -0 sha256sum); } | sha256sum)
  echo "$version-${digest:0:10}"
}

pip_install() {
  local from=()
  [ -z "$wheels" ] || from=(--no-index --find-links "$wheels")
  nice "$1/bin/python" -I -m pip install --quiet --disable-pip-version-check --no-input --no-cache-dir \
    --no-build-isolation --constraint "$1/source/deploy/pins.txt" "${from[@]}" "${@:2}" >&2 ||
    fail "pip could not install ${*: -1}, so the services were left as they were"
}

# With the same pins, the libraries are shared as hard links: no download and no room. pip never writes into a file.
make_environment() {
  local release=$1 current python
  current=$(linked current) python=$(system_python)
  if [[ -n $current && $current/bin/python -ef $python && -d $current/lib/${python##*/} ]] &&
    cmp -s "$current/source/deploy/pins.txt" "$SOURCE/deploy/pins.txt"; then
    "$python" -m venv --without-pip "$release"
    cp -al "$current/lib" "$release"
    rm -rf "$release"/lib/*/site-packages/homegait{,-*.dist-info}
  else
    [ "$(df --output=avail -m "$PREFIX" | tail -1)" -ge $NEEDED_MB ] ||
      refuse "$PREFIX needs $NEEDED_MB MB free for a new release; make room first"
    "$python" -m venv "$release"
    pip_install "$release" --only-binary :all: setuptools
  fi
}

build_release() {
  local release=$1
  [ ! -e "$release/complete" ] || return 0
  say "Building $(basename "$release")"
  rm -rf "$release"
  mkdir -p "$release/source"
  source_files | tar -C "$SOURCE" --null -T - -c | tar -C "$release/source" --no-same-owner -x
  chmod -R u=rwX,go=rX "$release/source"
  chmod 755 "$release"/source/deploy/{install.sh,in-release} # a copy by way of Windows or a zip file has no modes
  make_environment "$release"
  cp -r "$release/source" "$release/build" # setuptools leaves files where it builds
  pip_install "$release" --only-binary :all: "$release/build"
  rm -rf "$release/build"
  write_environment "$release"
  sync -f "$release"
  touch "$release/complete"
}

check_kinect_library() {
  [[ -e /usr/include/k4a/k4a.h || -e /usr/local/include/k4a/k4a.h ]] ||
    refuse "the Azure Kinect needs Microsoft's libk4a1.4-dev, whose licence you must accept; see docs/reference/cameras.md"
}

install_sdk() {
  local package
  case $2 in
    # The Femto Bolt's depth engine links EGL, loads libGL when the stream starts, and needs a driver behind both.
    orbbec) package=pyorbbecsdk2 && install_packages libegl1 libgl1 libegl-mesa0 libgl1-mesa-dri ;;
    openni2) package=openni && install_packages libopenni2-dev ;;
    kinect)
      package=pyk4a && check_kinect_library
      install_packages g++ "$(basename "$(realpath "$1/bin/python")")-dev" mesa-utils x11-xserver-utils
      ;;
    *) return 0 ;;
  esac
  # Orbbec's declared dependencies serve only its examples, and would pull numpy and PyAV back by years.
  pip_install "$1" --no-deps --use-pep517 "$package"
}

# For the units, the `homegait` command and this installer alike.
write_environment() {
  cat > "$1/environment.new" << END
PATH=$PREFIX/current/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
HOME=$CACHE
NUMBA_CACHE_DIR=$CACHE/kernels/$(basename "$1")
OPENBLAS_NUM_THREADS=1
OMP_NUM_THREADS=1
PYTHONUNBUFFERED=1
END
  [ "${setting[camera]:-}" != kinect ] || echo DISPLAY=:0 >> "$1/environment.new"
  replace_if_changed "$1/environment.new" "$1/environment" 644
  rm "$1/environment.new"
}

compile_kernels() {
  [[ $1 != "$(linked current)" || ! -d $CACHE/kernels/$(basename "$1") ]] || return 0
  say "Compiling the kernels"
  as_service "$1" nice homegait doctor --warm-up >&2 ||
    fail "the kernels did not compile, so the services were left as they were"
}

# Keeps the one named, the current one and the one before it.
remove_releases_except() {
  local release
  for release in "$PREFIX"/releases/*; do
    if ! [[ $release == "$1" || $release -ef $PREFIX/current || $release -ef $PREFIX/previous ]]; then
      rm -f "$release/complete"
      rm -rf "$release"
      setpriv --reuid homegait --regid homegait --clear-groups rm -rf "$CACHE/kernels/$(basename "$release")"
    fi
  done
}
