"""Points the fewest cameras at the most surface, after Liang, Mishra and Lin."""
