"""Questions that take more than one solve, or look again at a result."""
