"""From distances and coordinates to metres from the release, and doubts about them."""
