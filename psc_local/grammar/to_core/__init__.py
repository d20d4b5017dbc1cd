"""The step from the intermediate form into the C++ core."""
