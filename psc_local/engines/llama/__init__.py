"""llama.cpp, through llama-cpp-python. Importing this package alone does not load it."""
