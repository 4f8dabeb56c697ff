"""The error and the warning that every layer shares."""


class HifooError(ValueError):
    """Bad input. The message says where, what was found and what is needed."""


class HifooWarning(UserWarning):
    """The call went through, but its input or its result needs a second look."""
