#!/usr/bin/env bash
# Installs the package in .venv, and designs the paper's mixed H2/H-infinity example.
set -euo pipefail
EXTRAS=''
source "$(dirname "$0")/environment.sh"

hifoo design fixtures/mixed.mat:P2 fixtures/mixed.mat:Pinf --fun th --bound inf 1.2 "$@"
