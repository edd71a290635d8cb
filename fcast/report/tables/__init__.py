"""Tables of finished text, which the terminal and the pages both show."""
