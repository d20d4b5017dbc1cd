from psc_local.vocabulary.vocabulary import Vocabulary

__all__ = ["Vocabulary"]
