"""The errors that users see as one sentence."""


class InputError(ValueError):
    """A file, option or selection cannot be used. The message names the cause."""


class MissingSettingError(InputError):
    """The file does not state something that is never guessed, such as the sampling rate."""
