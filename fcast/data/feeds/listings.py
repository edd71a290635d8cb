"""Where each built-in product is listed, and the code that its exchange gives it."""

from collections.abc import Collection
from typing import NamedTuple

from fcast.data.markets import Market, find_market, known_markets
from fcast.errors import ConfigError

_ROOTS = {
    "NYMEX": "CL NG HO RB BZ TTF JKM PL PA QM MCL QG MNG QH QU PLM",
    "COMEX": "GC SI HG HRC QO MGC QI SIL QC MHG",
    "CBOT": "ZC ZS ZM ZL ZO ZR W KE XC XK XW MKC MZC MZS MZW MZM MZL US TY",
    "CME": "LE FC HE DC ES MES AD BP CD",
    "ICE US": "CC KC SB CT",
}
_CODES = {"W": "ZW", "US": "ZB", "TY": "ZN", "FC": "GF", "AD": "6A", "BP": "6B", "CD": "6C"}


class Listing(NamedTuple):
    market: Market
    exchange: str
    code: str


def find_listing(product: str, exchanges: Collection[str], vendor: str) -> Listing:
    """The listing of a product's root, alias or name on one of the vendor's ``exchanges``."""
    market = find_market(product)
    offered = {root: exchange for exchange in exchanges for root in _ROOTS[exchange].split()}
    if market.root in offered:
        return Listing(market, offered[market.root], _CODES.get(market.root, market.root))
    name = f"{market.root} ({market.name})" if market.name else repr(product)
    alike = [each for each in known_markets().values() if each.like == market.root]
    if twin := next((each for each in alike if each.root in offered), None):
        raise ConfigError(f"{vendor} does not have {name}. Fetch {twin.root} ({twin.name}).")
    raise ConfigError(f"{vendor} has no product {name}. Choose from: {', '.join(offered)}.")
