"""Limits on the size of a job, set well above real use so that a slip is refused quickly."""

from projection.core.errors import InputError

MAX_PATHS = 1_000_000
MAX_HORIZON = 300
# Death rates may be pooled from an age between these. A projection's open group is never below the usual one, so that
# the states of the oldest still count.
LOWEST_MAX_AGE, USUAL_OPEN_AGE, HIGHEST_MAX_AGE = 70, 100, 120


def check_paths(paths: int) -> None:
    """Refuse a number of simulated paths that is negative or past the limit."""
    if not 0 <= paths <= MAX_PATHS:
        raise InputError(
            f"{paths:,} paths were asked for; the limit is 0 to {MAX_PATHS:,}. 1,000 to 10,000 is usual, "
            "and 0 gives the central forecast alone."
        )


def check_horizon(start: float, to: float) -> None:
    """Refuse a final year that is not after the start, or is past the limit."""
    if to <= start:
        raise InputError(f"The final year, {to:g}, is not after the starting year, {start:g}. Give a later year.")
    if to - start > MAX_HORIZON:
        raise InputError(
            f"The final year, {to:g}, is {to - start:g} years after {start:g}; the limit on the horizon is "
            f"{MAX_HORIZON} years. Give an earlier year."
        )
