"""What a site's energy is worth, and whose names its reports carry."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from sunsweep.errors import InputError

_LONGEST_NAME, _LONGEST_CURRENCY = 200, 8


@dataclass(frozen=True)
class Terms:
    """A site's price of energy, its time zone, and the names on its reports.

    `timezone` is a zone's name, and `kwh_per_m2` a year's light on the modules.
    """

    price_per_kwh: float | None = None
    currency: str | None = None
    customer: str | None = None
    firm: str | None = None
    timezone: str | None = None
    kwh_per_m2: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= (self.price_per_kwh or 0) < math.inf:
            raise InputError("price_per_kwh must be a number from 0 up")
        if self.kwh_per_m2 is not None and not 200 <= self.kwh_per_m2 <= 3500:
            raise InputError("kwh_per_m2 is a year's light on the modules, from 200 to 3,500")
        if len(self.currency or "") > _LONGEST_CURRENCY:
            raise InputError('currency must be short, such as "EUR"')
        if max(len(self.customer or ""), len(self.firm or "")) > _LONGEST_NAME:
            raise InputError(f"customer and firm may have {_LONGEST_NAME} characters")

    def over(self, defaults: "Terms") -> Self:
        """Return these terms, with the defaults for all but the customer where they have none."""
        lacking: dict[str, Any] = {
            k: v for k, v in vars(defaults).items() if getattr(self, k) is None
        }
        return replace(replace(self, **lacking), customer=self.customer)

    def with_names(self, customer: str | None, firm: str | None) -> Self:
        """Return these terms with that customer and that firm, where one is given."""
        return replace(self, customer=customer or self.customer, firm=firm or self.firm)

    def cost_of(self, kwh: float | None) -> float | None:
        """Return what so many kWh are worth, where there is a price."""
        return (
            None
            if kwh is None or self.price_per_kwh is None
            else round(kwh * self.price_per_kwh, 2)
        )


def terms_for_report(sites: Collection[str], terms_of: Callable[[str], Terms]) -> Terms:
    """Return the terms for a report on these sites. One on several names no customer."""
    return terms_of(min(sites)) if len(sites) == 1 else Terms().over(terms_of(""))
