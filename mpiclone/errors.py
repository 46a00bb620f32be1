"""The errors that reach users as one message, without a traceback."""


class MpicloneError(Exception):
    """The job failed for a reason outside its input, such as a full disk."""


class InputError(MpicloneError):
    """A config, model, argument or results file is at fault."""
