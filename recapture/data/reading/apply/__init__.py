"""From cells and a `Recipe` to a `Trial`, with a ledger of every row. Nothing here guesses."""
