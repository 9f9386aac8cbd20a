"""Who buys when, and so what a policy earns."""
