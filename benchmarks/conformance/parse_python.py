"""Runs `ast.parse` on COUNT files, from FOLDER/0.txt on; prints a line of JSON for each."""

import ast
import json
import sys
from pathlib import Path

for number in range(int(sys.argv[2])):
    try:
        ast.parse(Path(sys.argv[1], f"{number}.txt").read_bytes())
        print("null")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        print(json.dumps(str(getattr(error, "msg", error))))
