"""Books of positions: reading them, pricing them and hedging them.

reading/     a file's cells to entries, which need no market
book.py      entries to holdings in the forecast markets, and their net exposure
positions.py, by_row.py, hedge.py     the tables that are made from a book
"""
