import doctest

import pytest

from matlab_compat import cells, literals, structs, systems


@pytest.mark.parametrize("module", [cells, literals, structs, systems])
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)
