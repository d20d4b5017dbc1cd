"""Grammar front ends, and the intermediate form that they lower to."""
