#!/usr/bin/env bash
# Chromium to test the pages in, and poppler to read what it prints.
set -euo pipefail

if ! command -v chromium > /dev/null || ! command -v pdftotext > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
    chromium fonts-dejavu-core fonts-liberation poppler-utils > /dev/null
fi
