"""What a trial will catch, and how precise it will be."""
