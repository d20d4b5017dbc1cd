#include "matching/sampler.hpp"

#include <algorithm>
#include <cmath>

namespace psc {
namespace {

constexpr size_t kRepeatWindow = 64;

}  // namespace

Sampler::Choice Sampler::choose(std::span<float> logits, const uint32_t* mask,
                                std::span<const uint32_t> written, double draw) {
  size_t count = settings_.temperature == 0 ? 1 : settings_.top_k ? settings_.top_k : logits.size();
  adjust(logits, written);
  float highest = find_likeliest(logits, mask, std::min(count, logits.size()), candidates_);
  for (; !originals_.empty(); originals_.pop_back()) {
    logits[originals_.back().token] = originals_.back().logit;
  }
  if (candidates_.empty()) return {std::nullopt, true};
  std::iter_swap(candidates_.begin(), std::ranges::min_element(candidates_, likelier));
  bool overruled = highest > candidates_[0].logit;
  return {draw_candidate(draw), overruled};
}

void Sampler::adjust(std::span<float> logits, std::span<const uint32_t> written) {
  originals_.clear();
  auto change = [&](uint32_t token, auto changed) {
    if (token >= logits.size()) return;
    originals_.push_back({logits[token], token});
    logits[token] = changed(logits[token]);
  };
  auto change_each = [&](std::span<const uint32_t> tokens, auto changed) {
    sorted_.assign(tokens.begin(), tokens.end());
    std::ranges::sort(sorted_);
    for (auto from = sorted_.begin(), to = from; from != sorted_.end(); from = to) {
      while (to != sorted_.end() && *to == *from) ++to;
      change(*from, [&](float logit) { return changed(logit, float(to - from)); });
    }
  };
  for (auto [token, bias] : settings_.biases) {
    change(token, [by = bias](float logit) { return logit + by; });
  }
  if (float penalty = settings_.repeat_penalty; penalty != 1) {
    change_each(written.last(std::min(written.size(), kRepeatWindow)),
                [&](float logit, float) { return logit > 0 ? logit / penalty : logit * penalty; });
  }
  if (settings_.presence_penalty != 0 || settings_.frequency_penalty != 0) {
    change_each(written, [&](float logit, float times) {
      return logit - settings_.presence_penalty - times * settings_.frequency_penalty;
    });
  }
}

// The likeliest candidate comes first. Only those that min_p keeps are sorted.
uint32_t Sampler::draw_candidate(double draw) {
  const Candidate best = candidates_[0];
  auto gap = [&](Candidate candidate) { return double(candidate.logit) - best.logit; };
  if (candidates_.size() == 1 || std::isinf(best.logit)) return best.token;
  double least_gap = std::log(settings_.min_p), mass = 0;
  auto dropped = std::ranges::partition(candidates_, [&](auto c) { return gap(c) >= least_gap; });
  std::span kept(candidates_.begin(), dropped.begin());
  if (kept.size() == 1) return best.token;
  std::ranges::sort(kept, likelier);
  for (Candidate candidate : candidates_) mass += std::exp(gap(candidate));
  totals_.clear();
  double seen = 0, total = 0;
  for (Candidate candidate : kept) {
    totals_.push_back(total += std::exp(gap(candidate) / settings_.temperature));
    if ((seen += std::exp(gap(candidate))) >= settings_.top_p * mass) break;
  }
  auto drawn = std::lower_bound(totals_.begin(), totals_.end() - 1, draw * total);
  return kept[size_t(drawn - totals_.begin())].token;
}

}  // namespace psc
