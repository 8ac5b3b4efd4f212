"""Laws on the whole line, and sums of independent variables."""
