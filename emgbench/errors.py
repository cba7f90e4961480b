"""The errors that users see as one sentence."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or selection cannot be used. The message names the cause."""


class MissingSettingError(InputError):
    """The file does not state something that is never guessed, such as the sampling rate."""


class UnknownChannelCountError(MissingSettingError):
    """A bare file of samples cannot be read at all until its number of channels is given."""


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Around the import of a library that is not installed by default."""
    try:
        yield
    except ModuleNotFoundError:
        raise InputError(
            f"{purpose} needs the extra '{extra}'. Install emgbench[{extra}] the way you installed "
            f'emgbench: in its folder, that is uv tool install ".[{extra}]", or the same with pip.'
        ) from None
    except ImportError as error:
        cause = " ".join(str(error).split()).removesuffix(".")
        raise InputError(
            f"{purpose} needs a library that is installed, but fails to load: {cause}."
        ) from None


def describe_unexpected(error: BaseException) -> str:
    return f"Unexpected error ({type(error).__name__}): {error}"
