"""What every layer uses: errors, numbers, limits, the budget, progress and compiled kernels."""
