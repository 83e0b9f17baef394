#!/usr/bin/env bash
# The cameras' SDKs, so that the tests run the live code against them in playback.
set -euo pipefail

# Its declared dependencies serve only its examples, and would pull numpy and PyAV back by years.
.venv/bin/pip install --quiet --no-deps pyorbbecsdk2==2.1.2
.venv/bin/pip install --quiet openni==2.3.0

if ! dpkg --status iproute2 libopenni2-dev strace > /dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
    iproute2 libopenni2-dev strace > /dev/null
fi

# The only pyk4a wheel that holds libk4a is for x86_64 and needs numpy 1, so it gets an environment of its own.
if [ "$(uname -m)" = x86_64 ]; then
  [ -x .venv/k4a/bin/pip ] || .venv/bin/python -m venv .venv/k4a
  .venv/k4a/bin/pip install --quiet pyk4a-bundle==1.5.0 'numpy<2'
fi
