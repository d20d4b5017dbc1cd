// Applies a mask to logits in place.
#pragma once

#include <cstddef>
#include <cstdint>

namespace psc {

struct Logits {
  float* data;
  size_t count;
  ptrdiff_t stride;  // In floats.
};

// Logits past the mask's last word are forbidden too.
void apply_mask(Logits logits, const uint32_t* mask, size_t words);

// "avx2", "neon" or "portable".
const char* vector_instructions();

}  // namespace psc
