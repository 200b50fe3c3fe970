"""Our figures beside each paper's."""
