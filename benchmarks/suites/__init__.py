"""Each module has `run(settings, results)`."""
