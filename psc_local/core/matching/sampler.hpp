// Chooses a token from logits under a mask. Its filters mean what llama.cpp's do, in their order.
#pragma once

#include <optional>
#include <utility>

#include "matching/logits.hpp"

namespace psc {

struct SamplerSettings {
  double temperature;
  size_t top_k;  // 0 keeps every token.
  double top_p, min_p;
  float repeat_penalty, presence_penalty, frequency_penalty;
  std::vector<std::pair<uint32_t, float>> biases;
};

class Sampler {
 public:
  struct Choice {
    std::optional<uint32_t> token;
    bool overruled;  // The mask blocks the highest logit.
  };

  explicit Sampler(SamplerSettings settings) : settings_(std::move(settings)) {}

  // `draw` is uniform in [0, 1). The logits are as they were when this returns.
  Choice choose(std::span<float> logits, const uint32_t* mask, std::span<const uint32_t> written,
                double draw);

 private:
  void adjust(std::span<float> logits, std::span<const uint32_t> written);
  uint32_t draw_candidate(double draw);

  SamplerSettings settings_;
  std::vector<Candidate> candidates_, originals_;
  std::vector<uint32_t> sorted_;
  std::vector<double> totals_;
};

}  // namespace psc
