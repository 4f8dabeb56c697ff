# Sourced by demo.sh and test.sh, with EXTRAS set to '' or '[dev]'. It leaves the shell in the
# checkout, with .venv on the path and the package installed there, editable.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

python="${PYTHON:-python3}"
if [ ! -x .venv/bin/pip ]; then
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "hifoo-py needs Python 3.11 or later. Name one in the variable PYTHON." >&2
        exit 1
    fi
    if ! "$python" -m venv .venv; then
        echo "Python cannot make an environment. On Debian: apt-get install python3-venv" >&2
        exit 1
    fi
fi
export PATH="$PWD/.venv/bin:$PATH"
# Without cached bytecode, each of the many processes that the tests start would compile SciPy anew.
unset PYTHONDONTWRITEBYTECODE

# It is installed again only when the dependencies or the kernels' sources have changed.
sources=$(find pyproject.toml setup.py hifoo_py -name '*.p[xy][dix]' -o -name '*.toml' -o -name setup.py)
digest=$(echo "$sources" | sort | xargs cat | cksum)
stamp=".venv/installed$EXTRAS"
if [ "$(cat "$stamp" 2>/dev/null)" != "$digest" ]; then
    echo "Installing hifoo-py in .venv and compiling its kernels; this takes a minute or two." >&2
    pip install --quiet --disable-pip-version-check --no-compile --editable ".$EXTRAS"
    echo "$digest" > "$stamp"
fi
