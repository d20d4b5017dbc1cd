"""The problems that real models are set, and the judging of their answers."""
