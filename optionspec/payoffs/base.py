"""What a named kind of payoff must provide."""

from abc import abstractmethod

from optionspec.payoff import Payoff
from optionspec.schema import Table


class Contract(Table):
    """A spec's `[payoff]` table. A subclass adds its keys as fields, and lowers itself to `cpwa`."""

    kind: str

    @property
    def stated_assets(self) -> int | None:
        """The number of assets, if the keys show it."""
        return None

    @abstractmethod
    def lower(self, assets: int) -> Payoff: ...
