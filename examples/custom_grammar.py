"""Stream an answer in a language of your own: python examples/custom_grammar.py [MODEL]"""

import sys

from psc_local import Grammar, Model

SHOPPING_LIST = Grammar.from_lark(r"""
start: item~1..3
item: "- " COUNT " " NAME "\n"
COUNT: /[1-9][0-9]?/
NAME: /[a-z]{2,12}/
""")

model = Model(sys.argv[1] if len(sys.argv) > 1 else None)
generation = model.stream(
    "I need 6 eggs, 2 lemons and 12 apples.",
    SHOPPING_LIST,
    system="Repeat the items as a list, with one line for each.",
)
overruled = 0
for step in generation:
    print(step.text, end="", flush=True)
    overruled += step.overruled
print(f"({generation.answer.ending}; the grammar overruled {overruled} of the model's choices)")
