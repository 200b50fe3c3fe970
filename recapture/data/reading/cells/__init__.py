"""What a header or a cell says, and a table of them."""
