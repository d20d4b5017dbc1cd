"""One package for each program that runs models. No other code imports such a program."""
