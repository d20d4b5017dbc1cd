"""A stand-in model that follows its next script each time that it is sent back."""

from scripted import ScriptedBackend

from psc_local.generation import Model


class RevisingBackend(ScriptedBackend):
    def __init__(self, *scripts, **options):
        super().__init__(scripts[0], **options)
        self.later = list(scripts[1:])

    def evaluate(self, tokens, logits, cancelled):
        if logits is not None and self.calls and self.later and len(tokens) <= len(self.calls[-1]):
            self.script = self.later.pop(0)
        super().evaluate(tokens, logits, cancelled)


def revising_model(*scripts, **options):
    return Model(RevisingBackend(*scripts, **options))
