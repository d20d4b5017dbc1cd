"""How schemas are read wherever a model is to write under them, so that classifiers are shared."""

# With fixed spacing whole keys are forced, and need no sampling.
GENERATING_SCHEMA_OPTIONS = {"close_objects": True, "whitespace": "spaced"}
