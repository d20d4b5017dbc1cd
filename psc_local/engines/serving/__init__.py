"""What the back ends of vLLM and SGLang share. It imports neither."""
