"""From a history of prices and units to markets that could have produced it."""
