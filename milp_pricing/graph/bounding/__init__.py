"""Small graphs that overstate what every policy earns."""
