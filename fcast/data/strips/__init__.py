"""Quarters, seasons and years, and the monthly curve that they imply."""
