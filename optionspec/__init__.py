"""What the quantum and the classical side share: options, and the estimates made of their prices."""

from optionspec.errors import CannotRun, InputError, NotApplicable, QmcbenchError
from optionspec.estimate import Estimate
from optionspec.limits import DEFAULT_LIMITS, Limits
from optionspec.market import Market
from optionspec.model import Model
from optionspec.option import Option
from optionspec.payoff import Array, Payoff, Term
from optionspec.reading.files import read_options

__all__ = [
    "DEFAULT_LIMITS",
    "Array",
    "CannotRun",
    "Estimate",
    "InputError",
    "Limits",
    "Market",
    "Model",
    "NotApplicable",
    "Option",
    "Payoff",
    "QmcbenchError",
    "Term",
    "read_options",
]
