"""Grammar-constrained decoding for local GGUF models."""
