"""What the quantum and the classical side share: options, and the estimates made of their prices."""

from typing import TYPE_CHECKING, Any

from optionspec._lazy import attribute

if TYPE_CHECKING:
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
_HOMES = {
    "CannotRun": "errors",
    "InputError": "errors",
    "NotApplicable": "errors",
    "QmcbenchError": "errors",
    "Estimate": "estimate",
    "DEFAULT_LIMITS": "limits",
    "Limits": "limits",
    "Market": "market",
    "Model": "model",
    "Option": "option",
    "Array": "payoff",
    "Payoff": "payoff",
    "Term": "payoff",
    "read_options": "reading.files",
}


def __getattr__(name: str) -> Any:
    return attribute(__name__, name, _HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
