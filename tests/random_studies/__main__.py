"""Try a range of seeds: `python -m tests.random_studies 0 300`. With --shrink, find each failure's smallest case."""

import argparse
import sys
import time
import traceback
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from projection.core.notes import DataNote
from tests.random_studies.choices import Choices
from tests.random_studies.trial import try_study
from tests.remembering import remembered_steps


def failure_of(choices):
    with TemporaryDirectory() as folder:
        try:
            try_study(choices, Path(folder))
        except Exception as error:
            return error
    return None


def smallest(unusual, error):
    """The choices that the failure needs. Runs of them are dropped together, and then shorter runs."""
    length = len(unusual)
    while length > 1:
        length, names = (length + 2) // 3, list(unusual)
        for start in range(0, len(names), length):
            fewer = {name: value for name, value in unusual.items() if name not in names[start : start + length]}
            if fewer == unusual:
                continue
            other = failure_of(choices := Choices(fixed=fewer))
            if type(other) is type(error) and str(other)[:25] == str(error)[:25]:
                unusual, error = choices.unusual, other
    return unusual, error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("stop", type=int, help="the seed after the last")
    parser.add_argument("--shrink", action="store_true")
    arguments, failed = parser.parse_args(), []
    warnings.simplefilter("ignore", DataNote)
    warnings.simplefilter("error", RuntimeWarning)
    for name, step in remembered_steps().items():
        pytest.MonkeyPatch().setattr(name, step)
    for seed in range(arguments.first, arguments.stop):
        if (error := failure_of(choices := Choices(seed))) is None:
            print(f"Seed {seed} passes.", flush=True)
            continue
        failed.append(seed)
        unusual, error = smallest(choices.unusual, error) if arguments.shrink else (choices.unusual, error)
        where = "" if isinstance(error, AssertionError) else "".join(traceback.format_tb(error.__traceback__)[-3:])
        print(f"Seed {seed} FAILS: {error}\n{where}{unusual}\n", flush=True)
    print(f"{len(failed)} of {arguments.stop - arguments.first} failed, in {time.process_time():.0f} s: {failed}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
