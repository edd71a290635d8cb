"""Units of volumes and of prices, as traders write them."""

from fcast.data.units.prices import PriceUnit, price_unit, price_unit_in
from fcast.data.units.quantities import (
    Quantity,
    VolumeUnit,
    conversion,
    quantity,
    volume_unit,
)

__all__ = [
    "PriceUnit",
    "Quantity",
    "VolumeUnit",
    "conversion",
    "price_unit",
    "price_unit_in",
    "quantity",
    "volume_unit",
]
