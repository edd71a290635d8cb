"""Physical quantities and flows. Only conversions that hold by definition are made."""

import re
from dataclasses import dataclass
from fractions import Fraction

# Each is exact by definition. The Btu is the International Table's, 1,055.05585262 J.
_KG_IN_POUND = Fraction("0.45359237")
_KG_IN_TROY_OUNCE = Fraction("0.0311034768")
_LITRES_IN_GALLON = Fraction("3.785411784")
_GJ_IN_MMBTU = Fraction("1.05505585262")
_GJ_IN_MWH = Fraction("3.6")


@dataclass(frozen=True)
class Quantity:
    """``size`` is in the base of its ``dimension``: kilograms, litres, gigajoules or itself."""

    name: str
    dimension: str
    size: Fraction = Fraction(1)


@dataclass(frozen=True)
class VolumeUnit:
    """A quantity, or with ``per`` a flow of it each ``hour``, ``day``, ``month`` or ``year``."""

    quantity: Quantity
    per: str = ""

    def __str__(self) -> str:
        return f"{self.quantity.name}/{self.per}" if self.per else self.quantity.name


def _quantities(dimension: str, *rows: tuple[str, Fraction | int, str]) -> dict[Quantity, str]:
    return {Quantity(name, dimension, Fraction(size)): written for name, size, written in rows}


# Each quantity, with the pattern of its spellings.
_SPELLINGS = {
    **_quantities(
        "mass",
        ("g", Fraction(1, 1000), r"g|grams?|grammes?"),
        ("kg", 1, r"kgs?|kilos?|kilograms?"),
        ("t", 1000, r"t|d?mt|tonnes?|metric ton(?:ne)?s?|tco2e?"),
        ("kt", 10**6, r"kt|kmt"),
        ("lb", _KG_IN_POUND, r"lbs?|pounds?"),
        ("cwt", 100 * _KG_IN_POUND, r"cwt|hundredweights?"),
        ("short ton", 2000 * _KG_IN_POUND, r"st|short tons?"),
        ("oz", _KG_IN_TROY_OUNCE, r"(?:troy |tr?\.? ?)?(?:oz|ounces?)|ozt"),
    ),
    **_quantities(
        "liquid volume",
        ("l", 1, r"l|ltrs?|lit(?:re|er)s?"),
        ("m3", 1000, r"m3|m³|cbm|kl|cubic met(?:re|er)s?"),
        ("gal", _LITRES_IN_GALLON, r"(?:us )?gal(?:lon)?s?|usg"),
        ("kgal", 1000 * _LITRES_IN_GALLON, r"kgals?"),
        ("bbl", 42 * _LITRES_IN_GALLON, r"bbls?|barrels?"),
        ("kbbl", 42_000 * _LITRES_IN_GALLON, r"kbbls?|kb"),
        ("MMbbl", 42 * 10**6 * _LITRES_IN_GALLON, r"mmbbls?|mmb"),
    ),
    **_quantities(
        "energy",
        ("GJ", 1, r"gj|gigajoules?"),
        ("TJ", 1000, r"tj"),
        ("therm", _GJ_IN_MMBTU / 10, r"therms?|thm?"),
        ("MMBtu", _GJ_IN_MMBTU, r"mm ?btus?|million btus?|dth|de[ck]atherms?"),
        ("BBtu", 1000 * _GJ_IN_MMBTU, r"bbtu"),
        ("kWh", _GJ_IN_MWH / 1000, r"kwh|kilowatt[ -]?hours?"),
        ("MWh", _GJ_IN_MWH, r"mwhs?|megawatt[ -]?hours?"),
        ("GWh", 1000 * _GJ_IN_MWH, r"gwh"),
        ("TWh", 10**6 * _GJ_IN_MWH, r"twh"),
    ),
    # The heat in a cubic foot of gas varies, so these are no measure of energy.
    **_quantities(
        "gas volume",
        ("Mcf", 1, r"mcf"),
        ("MMcf", 1000, r"mmcf"),
        ("Bcf", 10**6, r"bcf"),
    ),
    **_quantities("bushels", ("bu", 1, r"bu|bushels?|bsh"), ("kbu", 1000, r"kbu")),
    # A ton is metric or short, and M is a thousand to some and a million to others.
    Quantity("ton", "ton"): r"tons?",
    Quantity("Mbbl", "Mbbl"): r"mbbls?|mb",
    Quantity("MBtu", "MBtu"): r"mbtu",
    Quantity("mcm", "mcm"): r"mcm",
}
_COUNTS = {"thousand": 1000, "thousands": 1000, "k": 1000, "'000": 1000, "000": 1000, "000s": 1000}
_COUNTS |= {"'000s": 1000, "million": 10**6, "millions": 10**6}
_COUNT = r"'?000s?|1,?000(?:,?000)?|10,?000|100|10|thousands?|millions?|k(?= )"
_PERIODS = {
    "hour": r"h|hr|hour|hourly",
    "day": r"d|day|daily",
    "month": r"m|mo|mth|month|monthly",
    "year": r"y|yr|a|annum|year|yearly|annual",
}
_FLOWS_IN_ONE_WORD = {
    "kw": ("kWh", "hour"),
    "mw": ("MWh", "hour"),
    "megawatt": ("MWh", "hour"),
    "megawatts": ("MWh", "hour"),
    "gw": ("GWh", "hour"),
    "bpd": ("bbl", "day"),
    "bopd": ("bbl", "day"),
    "b/d": ("bbl", "day"),
    "kbd": ("kbbl", "day"),
    "kbpd": ("kbbl", "day"),
    "mbd": ("Mbbl", "day"),
    "mbpd": ("Mbbl", "day"),
    "mmbtud": ("MMBtu", "day"),
    "mcfd": ("Mcf", "day"),
    "mmcfd": ("MMcf", "day"),
}


def quantity(text: str) -> Quantity | None:
    """The quantity that a whole text names, such as ``bbl``, ``Therms`` or ``1,000 bu``."""
    text = " ".join(text.lower().split()).rstrip(".")
    for known, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, text):
            return known
    counted = re.fullmatch(rf"({_COUNT}) ?(?:of )?(\D.*)", text)
    if counted and (each := quantity(counted[2])):
        count = _COUNTS.get(counted[1]) or int(counted[1].replace(",", ""))
        return Quantity(f"{count} {each.name}", each.dimension, count * each.size)
    return None


def conversion(source: Quantity, target: Quantity, bushel: float | None = None) -> float | None:
    """How many of ``target`` make one ``source``, or None if no definition says.

    ``bushel`` is the pounds in a bushel of this crop.
    """
    if source.name == "ton" and target.name in ("t", "short ton"):
        return 1.0  # the ton that this market deals in
    if target.name == "ton" and source.name in ("t", "short ton"):
        return 1.0
    if bushel and source.dimension != target.dimension:
        source, target = _weighed(source, bushel), _weighed(target, bushel)
    return float(source.size / target.size) if source.dimension == target.dimension else None


def _weighed(amount: Quantity, bushel: float) -> Quantity:
    if amount.dimension != "bushels":
        return amount
    return Quantity(amount.name, "mass", amount.size * Fraction(bushel) * _KG_IN_POUND)


def volume_unit(text: str) -> VolumeUnit | None:
    """The unit that a whole text names, such as ``kbbl``, ``MMBtu/d`` or ``MW``."""
    text = re.sub(r" ?/ ?", "/", " ".join(text.lower().replace("_", " ").split()))
    if text in _FLOWS_IN_ONE_WORD:
        name, per = _FLOWS_IN_ONE_WORD[text]
        return VolumeUnit(next(each for each in _SPELLINGS if each.name == name), per)
    if whole := quantity(text):
        return VolumeUnit(whole)
    for per, spellings in _PERIODS.items():
        flow = re.fullmatch(rf"(.+?)(?:/| per | an? | )(?:{spellings})", text)
        if flow and (each := quantity(flow[1])):
            return VolumeUnit(each, per)
    return None
