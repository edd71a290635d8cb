"""Units of prices: a currency or its hundredth, for some quantity."""

import re
from dataclasses import dataclass
from functools import lru_cache

from fcast.data.units.quantities import Quantity, quantity

_CODES = "USD EUR GBP CAD AUD NZD CHF JPY CNY INR BRL KRW MYR NOK SEK DKK PLN RUB SGD ZAR"
# In the order in which they are tried. An empty currency is whichever the market deals in.
# Bloomberg writes hundredths with a small last letter: USd is cents, and GBp is pence.
_HUNDREDTHS = {
    "USD": r"(?-i:USd)|USX|USc|US ?¢|(?:US|USD|U\.S\.) ?(?:cents?|cts?)",
    "GBP": r"(?-i:GBp)|GBX|(?:GB |GBP )?pence|p",
    "EUR": r"(?-i:EUr)|(?:EUR|euro|€) ?(?:cents?|cts?|c)",
    "": r"cents?|cts?|c|¢",
}
_WHOLES = {code: code for code in _CODES.split()} | {
    "USD": r"USD|US ?\$|\$ ?US|(?:US|U\.S\.) dollars?",
    "CAD": r"CAD|CA?\$|Canadian dollars?",
    "AUD": r"AUD|AU?\$|Australian dollars?",
    "BRL": r"BRL|R\$",
    "EUR": r"EUR|euros?|€",
    "GBP": r"GBP|£|(?:pounds? )?sterling",
    "INR": r"INR|rupees?|Rs(?=[./)])\.?|(?-i:Rs)|₹",
    "CNY": r"CNY|RMB|yuan|元",
    "JPY": r"JPY|yen|¥|円",
    "": r"dollars?|\$",
}
_MONEY = "|".join(sorted([*_HUNDREDTHS.values(), *_WHOLES.values()], key=len, reverse=True))
_PER = r"(?: ?/ ?| per | a | )"
_START, _END = r"(?:(?<![a-z])|(?![a-z]))", r"(?:(?![a-z\d])|(?<![a-z]))"
_IN_ONE_WORD = {"cpg": "cents/gal", "ppt": "pence/therm"}
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD")


@dataclass(frozen=True)
class PriceUnit:
    """``quantity`` is None where a text names only the money, as ``Close (EUR)`` does."""

    currency: str
    in_hundredths: bool = False
    quantity: Quantity | None = None

    @property
    def worth(self) -> float:
        """A price of 1, in the currency."""
        return 0.01 if self.in_hundredths else 1.0

    def __str__(self) -> str:
        money = self.currency
        if self.in_hundredths:
            money = {"USD": "cents", "GBP": "pence"}.get(money, f"{money} cents")
        return f"{money}/{self.quantity.name}" if self.quantity else money


@lru_cache(maxsize=1024)
def price_unit(text: str, home: str = "USD") -> PriceUnit | None:
    """The unit that a whole text names, such as ``$/bu``, ``USd/lb``, ``p/therm`` or ``cents``.

    ``home`` is the market's currency, which tells whose dollars or cents are meant.
    """
    text = _plain(text)
    if money := _money(text, home):
        return money
    for joint in re.finditer(_PER, text, re.IGNORECASE):
        money = _money(text[: joint.start()], home)
        if money and (amount := _bought(text[joint.end() :])):
            return PriceUnit(money.currency, money.in_hundredths, amount)
    return None


@lru_cache(maxsize=1024)
def price_unit_in(text: str, home: str = "USD") -> PriceUnit | None:
    """The unit within a header or a title, such as ``Close ($/bu)`` or ``settle_eur_mwh``."""
    words = re.sub(r"(?i)\b(cpg|ppt)\b", lambda word: _plain(word[0]), _plain(text))
    phrases = [
        words[start.start() : end]
        for start in re.finditer(rf"(?i){_START}(?=(?:{_MONEY}){_END})", words)
        for end in _ends_of_words(words, start.start())
    ]
    units = [(unit, phrase) for phrase in phrases if (unit := price_unit(phrase, home))]
    # A lone c or p is corn, a call or a put, and P/L is profit and loss.
    other_words = r"(?i:(c|p|ct)( (?!per ).*)?)|P/L"
    units = [(unit, phrase) for unit, phrase in units if not re.fullmatch(other_words, phrase)]
    fullest = max(units, key=lambda pair: (bool(pair[0].quantity), len(pair[1])), default=None)
    return fullest[0] if fullest else None


def _ends_of_words(text: str, start: int) -> list[int]:
    longest = 40  # "Canadian dollars per 1,000 cubic metres"
    ends = re.finditer(rf"(?i){_END}", text[start : start + longest + 1])
    return [start + end.start() for end in ends if 0 < end.start() <= longest]


def _plain(text: str) -> str:
    text = " ".join(text.replace("_", " ").split())
    return _IN_ONE_WORD.get(text.lower(), text)


def _money(text: str, home: str) -> PriceUnit | None:
    for code, spellings in _HUNDREDTHS.items():
        if re.fullmatch(spellings, text, re.IGNORECASE):
            return PriceUnit(code or (home if home in (*_DOLLARS, "EUR") else "USD"), True)
    for code, spellings in _WHOLES.items():
        if re.fullmatch(spellings, text, re.IGNORECASE):
            return PriceUnit(code or (home if home in _DOLLARS else "USD"))
    if cents := re.fullmatch(r"([A-Z]{3}) cents", text):
        return PriceUnit(cents[1], True) if cents[1] in _WHOLES else None
    return None


def _bought(text: str) -> Quantity | None:
    """What a price buys: a physical quantity, or another currency."""
    if text.upper() in _CODES.split():
        return Quantity(text.upper(), text.upper())
    return quantity("bbl" if text.lower() == "b" else text)
