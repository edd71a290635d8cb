"""Tokens for a joint distribution: the level of the listed contracts, and each adjacent spread."""
