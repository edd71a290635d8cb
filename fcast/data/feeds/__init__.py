"""Vendors' daily prices, and the local archive that keeps them. See docs/reference/feeds.md."""
