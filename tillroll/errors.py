"""The one exception that users are meant to see."""

MONTH_PATTERN = r"^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$"  # any other month in a call is a wrong call


class Refusal(Exception):
    """Input that cannot be used, or a step that cannot give a sound result.

    The message names the place, the cause and the cure. It reaches terminals and logs, so it never holds a unit's
    value. The command line prints it without a traceback and exits 1.
    """
