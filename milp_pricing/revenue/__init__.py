"""What a policy earns: customer behaviour, evaluation, closed forms and simulation."""
