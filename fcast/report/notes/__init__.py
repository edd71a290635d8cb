"""Sentences that the terminal and the pages both say."""
