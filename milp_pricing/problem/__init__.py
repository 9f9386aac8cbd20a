"""What the user states and gets back: markets, rules, policies, results and errors."""
