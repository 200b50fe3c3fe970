"""What is left over once the columns have their roles, and could change the reading."""
