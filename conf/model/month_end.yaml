# A benchmark: oil stays at the month's last price. See docs/papers/baumeister-kilian.md.
_target_: baselines.month_end.MonthEnd
name: month_end
