"""psc-local inside vLLM, SGLang and transformers. `inside/` runs in the engines' environments."""
