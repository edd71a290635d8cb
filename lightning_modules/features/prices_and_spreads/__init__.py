"""What ``globalnet`` sees: any one price or spread, at any horizon, with or without a curve."""
