"""qmcbench: what quantum and classical Monte Carlo each cost to price an option to within ε.

`price` runs one method on one option, `compare` runs a study and returns a pandas DataFrame, `load` reads stored
records back, and `rerun` runs a record again from itself.
"""

from bench.api import compare, load, price, rerun
from bench.records import Record
from bench.registry import METHODS
from optionspec import CannotRun, InputError, Limits, NotApplicable, Option, read_options

__all__ = [
    "METHODS",
    "CannotRun",
    "InputError",
    "Limits",
    "NotApplicable",
    "Option",
    "Record",
    "compare",
    "load",
    "price",
    "read_options",
    "rerun",
]
