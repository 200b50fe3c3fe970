"""From days, dates and times of day to the interval of each catch."""
