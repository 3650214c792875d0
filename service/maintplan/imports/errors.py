"""Refusals of a file. `field` is the option that settles the matter, where one does."""

from maintplan.domain.errors import InvalidInputError


class UnreadableFileError(InvalidInputError):
    code = "unreadable-file"
    title = "The file cannot be read"


class AmbiguousFileError(InvalidInputError):
    code = "ambiguous-file"
    title = "The file can be read in more than one way"


class MissingColumnError(InvalidInputError):
    code = "missing-column"
    title = "A column that is needed was not found"


class RejectedRowsError(InvalidInputError):
    code = "rejected-rows"
    title = "The file has bad rows"


def quoted(text: str, length: int = 60) -> str:
    """A piece of the file, for a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: length + 1])
    return f"'{text}'" if len(text) <= length else f"'{text[:length]}…'"
