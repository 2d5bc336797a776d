"""Writes a tiny Llama with random weights to each path given, and prints where llama-server is."""

import sys

import gguf
import llama_cpp_bin
import numpy

WIDTH = 32
SPECIAL = [("<unk>", gguf.TokenType.UNKNOWN), ("<s>", gguf.TokenType.CONTROL), ("</s>", gguf.TokenType.CONTROL)]
BYTES = [(f"<0x{byte:02X}>", gguf.TokenType.BYTE) for byte in range(256)]
TOKENS = SPECIAL + BYTES

SHAPES = {
    "token_embd": (len(TOKENS), WIDTH),
    "output": (len(TOKENS), WIDTH),
    **{name: (WIDTH,) for name in ["output_norm", "blk.0.attn_norm", "blk.0.ffn_norm"]},
    **{f"blk.0.attn_{name}": (WIDTH, WIDTH) for name in ["q", "k", "v", "output"]},
    **{f"blk.0.ffn_{name}": (WIDTH, WIDTH) for name in ["gate", "up", "down"]},
}


def write(path):
    writer = gguf.GGUFWriter(path, "llama")
    writer.add_context_length(512)
    writer.add_embedding_length(WIDTH)
    writer.add_feed_forward_length(WIDTH)
    writer.add_block_count(1)
    writer.add_head_count(1)
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_tokenizer_model("llama")
    writer.add_token_list([text for text, _ in TOKENS])
    writer.add_token_types([kind for _, kind in TOKENS])
    writer.add_token_scores([0.0] * len(TOKENS))
    random = numpy.random.default_rng(1)
    for name, shape in SHAPES.items():
        writer.add_tensor(f"{name}.weight", random.normal(0, 0.1, shape).astype(numpy.float32))
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


for model_path in sys.argv[1:]:
    write(model_path)
print(llama_cpp_bin.get_binary_path())
