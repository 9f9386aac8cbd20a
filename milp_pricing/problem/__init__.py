"""What the user states: markets, rules, timelines, policies and options."""
