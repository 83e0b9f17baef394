#!/usr/bin/env bash
# PyTorch, for the tests of the neural networks. This pin gives the CPU build on the CI machines.
set -euo pipefail
.venv/bin/pip install --quiet torch==2.13.0
