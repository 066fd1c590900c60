"""Model files. The readers are our own so that every fault is refused with its line."""
