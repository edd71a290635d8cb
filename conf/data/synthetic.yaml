# A simulated market, which needs no download.
source: synthetic
seed: 0
years: 14
