"""The risk of a book, in words."""

from fcast.report import wording
from fcast.report.wording import money
from fcast.scenarios.assessment import Risk
from fcast.scenarios.history import periods_needed
from fcast.scenarios.measures import measures


def risk_title(risk: Risk) -> str:
    markets = [f"{wording.market(m['data'])} by {m['model']}" for m in risk.manifest["markets"]]
    return f"Risk from {risk.manifest['origin']}: {wording.listed(markets)}"


def risk_warnings(risk: Risk) -> list[str]:
    synthetic = any(market["data"]["synthetic"] for market in risk.manifest["markets"])
    warnings = risk.manifest["warnings"]
    return [wording.SYNTHETIC, *warnings] if synthetic else warnings


def risk_sentences(risk: Risk) -> list[str]:
    if not risk.gains["book"].any():
        return ["The book has no price risk: its positions cancel, or are already priced."]
    figures, currency = measures(risk.gains["book"].to_numpy()), risk.manifest["currency"]
    said = [
        f"By {risk.manifest['target_date']} there is a 1 in 20 chance of losing more than "
        f"{money(figures['var_95'])} {currency}.",
        f"In those cases the average loss is {money(figures['es_95'])} {currency}.",
    ]
    return said + _roll_back_sentences(risk)


def _roll_back_sentences(risk: Risk) -> list[str]:
    if risk.backtest.empty:
        return [
            "The book could not be rolled back, as there are no past periods to hold it in. That "
            "needs past curves as long as the book and, without days=, a run's backtest at this "
            "horizon."
        ]
    test = next(risk.backtest.itertuples())
    said = [
        f"Rolled back {how_held(risk)}, the book lost more than its 95% value at risk in "
        f"{test.breaches} of {wording.counted(test.origins, 'period')} ({test.rate:.1%}), and more "
        f"than a plain EWMA's in {test.ewma_breaches}."
    ]
    if not test.enough_periods:
        said.append(
            f"These are too few periods to tell whether the rate is 5%: that takes "
            f"{periods_needed(test.level)}."
        )
        if test.kupiec_pvalue < 0.05 and test.rate > 0.05:
            said.append("Even so, the breaches are too many for chance.")
        return said
    fits = "can be chance" if test.kupiec_pvalue >= 0.05 else "is unlikely to be chance"
    said.append(f"The difference from 5% {fits}.")
    if test.christoffersen_pvalue < 0.05:
        said.append("The breaches came in clusters.")
    return said


def how_held(risk: Risk) -> str:
    seasonal = risk.manifest["seasonal"]
    return "in the same delivery months" if seasonal else "at the same places on the curve"
