"""Self-contained HTML pages, and their display in a notebook."""
