"""What a network sees: sets of features, each made from a market's past."""
