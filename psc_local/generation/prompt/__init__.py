"""From messages to tokens: `messages` checks them, `chat` renders them, `encoder` tokenises."""

from psc_local.generation.prompt.encoder import Prompt, PromptEncoder
from psc_local.generation.prompt.messages import Message, Messages, as_messages, require_unicode

__all__ = ["Message", "Messages", "Prompt", "PromptEncoder", "as_messages", "require_unicode"]
