#!/usr/bin/env bash
# Installs the package and its development tools in .venv, and runs the tests.
# Arguments go to pytest. Tests that need Octave, COMPleib or the original skip without them.
set -euo pipefail
EXTRAS='[dev]'
source "$(dirname "$0")/environment.sh"

OPENBLAS_NUM_THREADS=1 pytest --quiet --numprocesses auto --maxprocesses 8 --dist worksteal "$@"
