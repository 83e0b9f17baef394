#!/usr/bin/env bash
# Chromium to test the pages in, a font as wide as the one that most readers have, and poppler to read what it prints.
set -euo pipefail

packages=(chromium fonts-liberation poppler-utils)
if ! dpkg --status "${packages[@]}" > /dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${packages[@]}" > /dev/null
fi
