"""What makes many fits: comparisons, the choice of threshold and cut-off, local fits, studies."""
