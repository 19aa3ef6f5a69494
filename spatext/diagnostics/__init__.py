"""Whether a fit describes its data: the comparisons, their tests, and the findings in words."""
