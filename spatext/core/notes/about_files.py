"""Notes on reading: what was dropped, converted or assumed."""
