"""The reference solver and the simulator, which share no arithmetic with what they check."""
