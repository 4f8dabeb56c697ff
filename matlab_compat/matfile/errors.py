"""What reading or writing a file can raise."""


class MatFileError(ValueError):
    """A file cannot be read or written. The message says which, why, and how to mend it."""


class MatFileWarning(UserWarning):
    """A file was read, but part of it had to be assumed or left out."""


def truncated(detail: str) -> MatFileError:
    return MatFileError(f"the file is truncated: {detail}. Copy or save it again.")


def damaged(detail: str) -> MatFileError:
    return MatFileError(f"the file is damaged: {detail}. Copy or save it again.")


def too_large_for_memory() -> MatFileError:
    return MatFileError(
        "it does not fit in the memory that is left. Name the variables that you need, or save "
        "them on their own."
    )
