#!/usr/bin/env bash
# Installs the committed tree in three ways, and runs the paper's mixed example outside the checkout:
# a wheel built from the source package, a local git URL, and that URL without a compiler.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "$root" source
cp source/fixtures/mixed.mat source/fixtures/examples/mixed_h2_hinf.m .
"${PYTHON:-python3}" -m venv environment
export PATH="$work/environment/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1

check() {
    hifoo --version | grep "($1 kernels)"
    hifoo design mixed.mat:P2 mixed.mat:Pinf --fun th --bound inf 1.2 | grep '^f = 1.5735'
    if command -v octave >/dev/null; then
        hifoo run mixed_h2_hinf.m | grep '1\.5735'
    fi
    pip uninstall --quiet --yes hifoo-py
}

pip install --quiet build
python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
rm -rf source
pip install --quiet dist/*.whl
check compiled

pip install --quiet "git+file://$root"
check compiled

CC=false pip install --quiet --no-cache-dir "git+file://$root"
check NumPy
