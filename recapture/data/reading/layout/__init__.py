"""How a file is laid out: its sheets, its header, and the role of each column."""
