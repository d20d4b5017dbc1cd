"""Constrain a `Llama` that you already have: python examples/hook.py [MODEL]"""

import sys

from llama_cpp import Llama

from psc_local import Grammar, Vocabulary
from psc_local.models import resolve_model

path = resolve_model(sys.argv[1] if len(sys.argv) > 1 else None).path
llm = Llama(str(path), verbose=False)

constraint = Grammar.from_regex(r"[12][0-9]{3}").compile(Vocabulary.from_llama(llm))
processor = constraint.logits_processor()

for question in (
    "In which year did World War II end?",
    "In which year did people first walk on the Moon?",
):
    reply = llm.create_chat_completion(
        [{"role": "user", "content": question}], logits_processor=processor
    )
    if processor.error:
        raise processor.error
    print(reply["choices"][0]["message"]["content"])
