// Applies a mask to logits in place, or finds the best of those that it allows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace psc {

struct Logits {
  float* data;
  size_t count;
  ptrdiff_t stride;  // In floats.
};

// Logits past the mask's last word are forbidden too.
void apply_mask(Logits logits, const uint32_t* mask, size_t words);

struct Candidate {
  float logit;
  uint32_t token;
};

// One pass that only reads. It leaves in `best` the `count` highest allowed logits above -inf, in
// no order, and returns the highest logit of all. Without a mask, every token is allowed.
float find_likeliest(std::span<const float> logits, const uint32_t* mask, size_t count,
                     std::vector<Candidate>& best);

// The lower token wins a tie.
inline bool likelier(Candidate one, Candidate other) {
  return one.logit != other.logit ? one.logit > other.logit : one.token < other.token;
}

// "avx2", "neon" or "portable".
const char* vector_instructions();

}  // namespace psc
