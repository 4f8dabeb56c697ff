"""Builds the compiled kernels. If that fails, the install goes on with their NumPy twins."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        # Cython's own complex type skips the checks for Inf in each C99 product.
        define_macros=[("CYTHON_CCOMPLEX", "0")],
        extra_compile_args=[] if sys.platform == "win32" else ["-O2", "-g0"],
    )
    for source in sorted(Path("hifoo_py").rglob("*.pyx"))
]
modules = cythonize(
    extensions,
    build_dir="build/cython",
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
        "initializedcheck": False,
        "auto_pickle": False,
    },
)
for module in modules:
    module.optional = True

setup(ext_modules=modules, options={"build_ext": {"parallel": 2}})
