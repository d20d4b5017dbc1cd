"""One package for each notation. Each reads its source and returns a `GrammarSpec`."""
