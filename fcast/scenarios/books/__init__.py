"""Books of positions: reading them, pricing them and hedging them."""
