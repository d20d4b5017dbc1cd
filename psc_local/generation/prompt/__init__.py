"""From messages to tokens: `messages` checks them, `chat` renders them, `encoder` tokenises."""

from psc_local.generation.prompt.encoder import Prompt, PromptEncoder
from psc_local.generation.prompt.messages import Messages, as_messages, require_unicode
from psc_local.tools.history import Message

__all__ = ["Message", "Messages", "Prompt", "PromptEncoder", "as_messages", "require_unicode"]
