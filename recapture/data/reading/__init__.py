"""From rows of cells to a `Trial`, and the account of that reading."""
