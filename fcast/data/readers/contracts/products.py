"""The known market that a code, a name or a description stands for."""

import re
from functools import cache

from fcast.data.markets import (
    Extra,
    Market,
    before_format_3,
    known_markets,
    name_key,
    roots_by_name,
)
from fcast.data.readers.tables.delivery_periods import load_of
from fcast.data.readers.tables.symbols import ELSEWHERE, without_vendor_marks

_DESCRIPTIONS = {
    "CL": ("light sweet", "cushing ok"),
    "NG": ("henry hub",),
    "HO": ("heating oil", "ny harbor ulsd"),
    "RB": ("rbob",),
    "HU": ("new york harbor regular gasoline",),
}
_OTHER_KINDS = {
    "CC": "LONDON LDN LIFFE",
    "KC": "LONDON LDN LIFFE ROBUSTA",
    "SB": "LONDON LDN LIFFE WHITE",
    "W": "LONDON LDN LIFFE ICE FEED SPRING",
    "ZC": "MATIF EURONEXT PARIS",
    "HRC": "REBAR SCRAP BILLET EUROPE CHINA",
    "G": "SINGAPORE",
} | dict.fromkeys(("DEB", "F7B", "FDB", "FBB"), "PEAK PEAKLOAD OFFPEAK")
# The built-in power markets of one place, by their load.
_POWER = ({"BASE": "DEB", "PEAK": "DEP"}, {"BASE": "F7B"}, {"BASE": "FDB"}, {"BASE": "FBB"})
_THE_HUB = re.compile(r"(?<![A-Za-z])THE(?![A-Za-z])(?![ _](?!GAS|NAT|BASE|FUT)[A-Z]{2})")
# Codes that one vendor gives to a built-in market, and another vendor to the one named here:
# London cocoa is QC at Bloomberg and CA at Barchart.
SECOND_MEANINGS = {"QC": "LCC", "CA": "LCC"}
_SIZES = ("MICRO", "MINI")
# In a title, a label or a file's name these are more often words, places or fields than products.
ALSO_WORDS = {"US", "CA", "DA", "DC", "EN", "HE", "KW", "LE", "ML", "MO", "PA", "PL", "WI", "HV"}


def words_of(text: str) -> str:
    """A text in which whole words can be looked for with ``in``."""
    return f" {name_key(text)} "


def other_market_in(text: str, root: str) -> str:
    """The word, if any, that shows a text to be of another exchange or grade than ``root``."""
    kinds = [word for word in _OTHER_KINDS.get(root, "").split() if f" {word} " in words_of(text)]
    return next(iter(ELSEWHERE.findall(text) + kinds), "")


def with_load(root: str | None, text: str) -> str | None:
    """The power market in the same place as ``root`` whose load the text names, such as Peak."""
    place = next((place for place in _POWER if root in place.values()), {})
    return place.get(load_of(text) or "")


class Products:
    """The known markets, by code and by description."""

    def __init__(self, extra: Extra, for_older_model: bool = False) -> None:
        as_known = before_format_3 if for_older_model else lambda extra: extra
        self.markets = known_markets(as_known(extra))
        built_in = known_markets(as_known(None)) if extra else self.markets
        self.built_in = {root for root, own in self.markets.items() if own == built_in.get(root)}
        self.codes = roots_by_name(self.markets)
        phrases = {phrase: root for root, own in _DESCRIPTIONS.items() for phrase in own}
        phrases |= {code: root for code, root in self.codes.items() if len(code) > 2}
        phrases.pop("THE", None)  # it counts only in capitals, as codes of two letters do
        self._phrases = {words_of(p): root for p, root in phrases.items() if root in self.markets}
        self.described = cache(self._described)

    def market(self, product: str) -> Market:
        return self.markets.get(self.coded(product) or "") or Market(root=product.strip().upper())

    def coded(self, text: str) -> str | None:
        code = name_key(without_vendor_marks(text))
        continuation = code[:-1] if len(code) > 2 and code.endswith("C") else ""  # CLC1
        keys = name_key(text), code, continuation  # ICE WTI is not WTI with a vendor's mark
        return next(filter(None, map(self.codes.get, keys)), None)

    def _described(self, text: str) -> str | None:
        """The longest phrase wins. Codes of two letters count only as capitals."""
        if root := self.coded(text):
            return root
        words = words_of(text)
        found = [phrase for phrase in self._phrases if phrase in words]
        roots = {self._phrases[p] for p in found if not any(p in q and p != q for q in found)}
        capitals = set(re.findall(r"(?<![A-Za-z\d])[A-Z]{2}(?![A-Za-z\d])", text)) - ALSO_WORDS
        capitals |= {"THE"} if _THE_HUB.search(text) else set()
        roots = roots or {self.codes[code] for code in capitals if code in self.codes}
        if len(roots) != 1 or (roots <= self.built_in and other_market_in(text, *roots)):
            return None
        root, size = roots.pop(), next((s for s in _SIZES if f" {s} " in words), None)
        small = (
            m for m in self.markets.values() if m.like == root and f" {size} " in words_of(m.name)
        )
        return next((market.root for market in small), root)
