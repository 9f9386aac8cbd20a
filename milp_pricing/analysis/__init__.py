"""Questions that take several solves: what each rule costs, and the best few policies."""
