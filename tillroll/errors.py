"""The one exception that users are meant to see."""


class Refusal(Exception):
    """Input that cannot be used, or a step that cannot give a sound result.

    The message names the place, the cause and the cure. It reaches terminals and logs, so it never holds a unit's
    value. The command line prints it without a traceback and exits 1.
    """
