"""An option: a name, a market and a payoff."""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from optionspec.errors import CannotRun
from optionspec.limits import DEFAULT_LIMITS, Limits
from optionspec.market import Market
from optionspec.model import Model
from optionspec.payoff import Payoff
from optionspec.payoffs import read_contract
from optionspec.payoffs.base import Contract
from optionspec.schema import FieldError, Table

_LARGEST_VARIANCE = 64.0  # of ln S; fourth moments reach e^(6·variance), which must fit a double
_LARGEST_LOG = 100.0


def _name(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"expected text, not {value!r:.60}")
    return str(value).strip().encode(errors="replace").decode()


class _Spec(Table):
    name: Annotated[str, PlainValidator(_name)] = ""
    market: Annotated[Market, PlainValidator(Market.read)]
    payoff: Annotated[Contract, PlainValidator(read_contract)]


@dataclass(frozen=True)
class Option:
    """A European option. Building one checks that its market and contract fit together."""

    name: str
    market: Market
    contract: Contract
    limits: Limits = field(default=DEFAULT_LIMITS, compare=False, repr=False)

    def __post_init__(self) -> None:
        self.limits.check("assets", self.assets, self.name)
        self.limits.check("pieces", self.payoff.pieces, self.name)

    @classmethod
    def from_spec(cls, spec: object, name: str = "option", limits: Limits = DEFAULT_LIMITS) -> "Option":
        """Build from the data of a spec file. `name` is used if the spec gives none."""
        table = _Spec.read(spec)
        return cls(table.name or name, table.market, table.payoff, limits)

    def to_spec(self) -> dict[str, Any]:
        """JSON data that `from_spec` reads back as an equal option."""
        return {"name": self.name, "market": self.market.to_spec(), "payoff": self.contract.to_spec()}

    @cached_property
    def identity(self) -> str:
        """Canonical text of all that the price depends on, which leaves out the name."""
        return json.dumps([self.market.to_spec(), self.contract.to_spec()], sort_keys=True)

    @property
    def assets(self) -> int:
        return self.market.stated_assets or self.contract.stated_assets or 1

    @property
    def payoff(self) -> Payoff:
        return self.model.payoff

    @cached_property
    def model(self) -> Model:
        market, assets = self.market, self.assets
        try:
            log_forward = np.log(market.spots(assets)) + market.drifts(assets) * market.horizon
            covariance = market.annual_covariance(assets) * market.horizon
        except FieldError as error:
            raise error.under("market") from None
        try:
            payoff = self.contract.lower(assets)
        except FieldError as error:
            raise error.under("payoff") from None
        if covariance.max() > _LARGEST_VARIANCE:
            raise CannotRun(
                f"{self.name}: volatility² × years is {covariance.max():.3g}, and doubles hold the moments only up "
                f'to {_LARGEST_VARIANCE:g}. Check market.volatility and market.maturity (days are written "40d").'
            )
        coefficient = max(np.abs(np.append(term.slopes, term.intercepts)).max() for term in payoff.terms)
        logs = np.abs(log_forward).max(), abs(market.rate) * market.horizon, math.log1p(coefficient)
        if max(logs) > _LARGEST_LOG:
            raise CannotRun(
                f"{self.name}: a forward, the discount factor or a payoff coefficient is beyond e^±{_LARGEST_LOG:g}. "
                "Check the spot, rate, maturity and payoff."
            )
        forward = market.spots(assets) * np.exp(market.drifts(assets) * market.horizon)
        return Model(forward, covariance, math.exp(-market.rate * market.horizon), payoff)
