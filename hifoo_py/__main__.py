"""`python -m hifoo_py` is the `hifoo` command."""

import sys

from hifoo_py.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
