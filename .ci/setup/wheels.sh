#!/usr/bin/env bash
# For tests/deploy: the pinned wheels, since its Debian has no network.
set -euo pipefail
.venv/bin/python deploy/pins.py --download .venv/wheels
