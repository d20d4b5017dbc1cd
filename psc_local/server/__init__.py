"""OpenAI's HTTP API over one model.

The core holds the GIL, so three kinds of process share the work. The first speaks HTTP (`app`,
`api/`) and never touches a grammar. A new grammar is first compiled in a process that can be killed
(`trials`). One process holds the model and the compiled grammars (`worker`).
"""
