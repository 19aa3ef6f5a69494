"""Notes on answers."""
