"""What the user gets back: results and evaluations, as objects, as text and as JSON."""
