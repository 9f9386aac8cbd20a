"""The check: a second opinion on a result."""
