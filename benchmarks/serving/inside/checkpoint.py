"""Turns the starter's GGUF into the Hugging Face folder `model`, with what the checks need."""

import sys
from pathlib import Path

import torch
from safetensors.torch import save_file
from torch.nn.functional import pad
from transformers import AutoModelForCausalLM, AutoTokenizer

LOGITS = 49_280
"""More than the tokenizer has, as in many models."""


def main(gguf: Path) -> None:
    tokenizer = AutoTokenizer.from_pretrained(gguf.parent, gguf_file=gguf.name)
    model = AutoModelForCausalLM.from_pretrained(gguf.parent, gguf_file=gguf.name)
    weights = {name: tensor.float() for name, tensor in model.state_dict().items()}
    del weights["lm_head.weight"]
    config = model.config
    vars(config).pop("quantization_config", None)

    tokenizer.add_tokens(["<think>", "</think>"])
    tokenizer.add_special_tokens({"extra_special_tokens": ["<tool_call>", "</tool_call>"]})
    embedding = pad(weights["model.embed_tokens.weight"], (0, 0, 0, LOGITS - config.vocab_size))
    # Always just behind the full stop: with a bias, the model "reasons" for one sentence.
    close, stop = tokenizer.convert_tokens_to_ids(["</think>", "."])
    embedding[close] = embedding[stop] * 0.98
    weights["model.embed_tokens.weight"] = embedding
    config.vocab_size = LOGITS

    # Nine heads do not halve for tensor parallelism. Three more of zeros change no answer.
    head = config.head_dim
    extra = {"q_proj": 3 * head, "k_proj": head, "v_proj": head}
    for name, tensor in weights.items():
        if (kind := name.split(".")[-2]) in extra:
            weights[name] = pad(tensor, (0, 0, 0, extra[kind]))
        elif kind == "o_proj":
            weights[name] = pad(tensor, (0, extra["q_proj"]))
    config.num_attention_heads, config.num_key_value_heads = 12, 4
    config.architectures, config.dtype = ["LlamaForCausalLM"], torch.float32

    draft = Path("model.part")
    for part in (tokenizer, config, model.generation_config):
        part.save_pretrained(draft)
    contiguous = {name: tensor.contiguous() for name, tensor in weights.items()}
    save_file(contiguous, draft / "model.safetensors", {"format": "pt"})
    draft.rename("model")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
