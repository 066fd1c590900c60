"""The constraint-aware annealer."""
