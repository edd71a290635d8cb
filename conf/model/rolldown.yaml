# A benchmark: every contract keeps its price. See docs/reference/models.md.
_target_: baselines.rolldown.RollDown
name: rolldown
beyond: flat # past the last quoted contract, hold its price; seasonal repeats the last year
