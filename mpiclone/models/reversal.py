"""What the kinds share for observables that some models do not define, such as the entropy."""

from mpiclone.errors import InputError

NAME_THE_CHANNELS = (
    "If they are separate routes, such as two reservoirs, give each and its reverse a name of "
    "their own, as in `channel: hot`"
)


class Unclear(InputError):
    """A move has no one value of the observable. The message names the move."""
