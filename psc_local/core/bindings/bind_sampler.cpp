// Choosing tokens from logits, and guessing them, for psc_local.generation.
#include <algorithm>

#include "bindings/buffer.hpp"
#include "matching/lookup.hpp"
#include "matching/sampler.hpp"

namespace psc {
namespace {

using namespace nb::literals;

std::span<float> contiguous(const Buffer& buffer) {
  Logits logits = buffer.logits();
  expect(logits.count && logits.stride == 1, "the logits must be contiguous, and not empty");
  return {logits.data, logits.count};
}

const uint32_t* mask_for(std::span<float> logits, nb::handle mask) {
  if (mask.is_none()) return nullptr;
  auto words = plain_row(mask.ptr());
  expect(words.size() * 32 >= logits.size(), "the mask must be an int32 row, a bit for each logit");
  return words.data();
}

auto choose(Sampler& self, nb::handle logits, nb::handle mask, nb::handle written, double draw) {
  Buffer scores(logits.ptr(), "the logits", Buffer::kFloat32, 1, true);
  Buffer tokens(written.ptr(), "the tokens", Buffer::kInt32, 1, false);
  auto row = contiguous(scores);
  auto choice = self.choose(row, mask_for(row, mask), {tokens.words(), tokens.columns()}, draw);
  return std::pair(choice.token, choice.overruled);
}

std::vector<uint32_t> likeliest(nb::handle logits, nb::handle mask, size_t count) {
  Buffer scores(logits.ptr(), "the logits", Buffer::kFloat32, 1, false);
  auto row = contiguous(scores);
  std::vector<Candidate> best;
  if (count) find_likeliest(row, mask_for(row, mask), std::min(count, row.size()), best);
  std::ranges::sort(best, likelier);
  std::vector<uint32_t> tokens;
  for (Candidate candidate : best) tokens.push_back(candidate.token);
  return tokens;
}

void make_sampler(Sampler* self, double temperature, size_t top_k, double top_p, double min_p,
                  float repeat, float presence, float frequency,
                  std::vector<std::pair<uint32_t, float>> biases) {
  expect(min_p >= 0 && min_p <= 1, "min_p must be from 0 to 1");
  new (self)
      Sampler({temperature, top_k, top_p, min_p, repeat, presence, frequency, std::move(biases)});
}

}  // namespace

void bind_sampler(nb::module_& module) {
  nb::class_<Sampler>(module, "Sampler")
      .def("__init__", make_sampler)
      .def("choose", choose, "logits"_a, "mask"_a.none(), "written"_a, "draw"_a);
  module.def("likeliest", likeliest, "logits"_a, "mask"_a.none(), "count"_a);

  nb::class_<Lookup>(module, "Lookup")
      .def(nb::init<>())
      .def("push",
           [](Lookup& self, uint32_t token, nb::bytes text) { self.push(token, view(text)); })
      .def("truncate", &Lookup::truncate)
      .def("find", [](const Lookup& self, size_t near) {
        auto [place, length, contested] = self.find(near);
        return std::tuple(length ? self.token(place) : 0, place, length, contested);
      });
}

}  // namespace psc
