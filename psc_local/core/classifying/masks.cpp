#include "classifying/masks.hpp"

#include <numeric>

namespace psc {
namespace {

// Writing this many words costs about a third of copying a mask of 128k tokens.
constexpr size_t kMostPatches = 128;
constexpr size_t kMostBasesSearched = 1024;
constexpr int kMostBasesCompared = 6;

// Comparing random numbers mispredicts every other branch.
void radix_sort(std::vector<Id>& ids, std::vector<Id>& spare) {
  if (ids.size() < 32) return std::sort(ids.begin(), ids.end());
  spare.resize(ids.size());
  for (int shift = 0, bits = std::bit_width(std::ranges::max(ids)); shift < bits; shift += 8) {
    Id starts[257] = {};
    for (Id id : ids) ++starts[(id >> shift & 255) + 1];
    std::partial_sum(starts, starts + 256, starts);
    for (Id id : ids) spare[starts[id >> shift & 255]++] = id;
    ids.swap(spare);
  }
}

}  // namespace

size_t Masks::bytes() const {
  return bases_.capacity() * sizeof(Base) + base_bits_.bytes() + patches_.bytes() +
         visited_.capacity() * sizeof(uint32_t);
}

Ids Masks::leaves(Ids sets, Id variant) {
  leaves_.clear();
  work_.clear();
  auto ranges = dfa_.variant_ranges();
  auto reach = [&](Id id) {
    if (!ranges.empty() && (variant < ranges[id].first || ranges[id].last < variant)) return;
    if (id / 32 >= visited_.size()) visited_.resize(id / 32 + 1);
    if (has_bit(visited_.data(), id)) return;
    set_bit(visited_.data(), id);
    work_.push_back(id);
  };
  for (Id id : sets) reach(id);
  // A level at a time, so that the processor can wait for many sets at once.
  for (size_t done = 0; done < work_.size();) {
    level_.clear();
    for (size_t at = done; at < work_.size(); ++at) {
      if (Ids set = dfa_.token_set(work_[at]); !set.empty())
        level_.push_back({work_[at], set[0], set.subspan(1)});
    }
    done = work_.size();
    for (auto [id, kind, data] : level_) {
      if (kind == kUnionOfSets) {
        for (Id member : data) reach(member);
      } else if (kind != kByVariant) {
        leaves_.push_back(id);
      } else if (Id own = follow_edge(from_words<Edge>(data), variant)) {
        reach(own);
      }
    }
  }
  for (Id id : work_) visited_[id / 32] = 0;
  radix_sort(leaves_, work_);
  return leaves_;
}

Mask Masks::unite(Ids leaves) {
  lists_.clear();
  bitsets_.clear();
  size_t listed = 0;
  for (Id leaf : leaves) {
    Ids set = dfa_.token_set(leaf), data = set.subspan(1);
    if (set[0] == kTokenList) listed += lists_.emplace_back(data).size();
    if (set[0] == kTokenBits) bitsets_.push_back(data);
    if (set[0] == kPlainTokens) bitsets_.push_back(trie_.plain_tokens(data[0]));
  }
  return bitsets_.empty() && listed <= kMostPatches ? store_sparse() : store_dense();
}

Mask Masks::of_tokens(Ids tokens) {
  lists_.assign(1, tokens);
  return store_sparse();
}

Mask Masks::store_sparse() {
  work_.clear();
  for (Ids list : lists_) append(work_, list);
  std::ranges::sort(work_);
  differences_.clear();
  for (Id token : work_) {
    if (differences_.empty() || differences_.back().word != token / 32) {
      differences_.push_back({token / 32, 0});
    }
    differences_.back().bits |= 1u << token % 32;
  }
  return {nullptr, patches_[patches_.intern(differences_)]};
}

Mask Masks::store_dense() {
  std::ranges::fill(bits_, 0);
  uint32_t* bits = bits_.data();
  for (Ids bitset : bitsets_) {
    for (size_t word = 0; word < bitset.size(); ++word) bits[word] |= bitset[word];
  }
  for (Ids list : lists_) {
    for (Id token : list) set_bit(bits, token);
  }
  if (std::ranges::all_of(bits_, [](uint32_t word) { return !word; })) return {};
  Sample sample;
  for (size_t at = 0; at < sample.size(); ++at) sample[at] = bits[(2 * at + 1) * bits_.size() / 32];
  int compared = 0;
  for (const Base& base : std::span(bases_).last(std::min(bases_.size(), kMostBasesSearched))) {
    uint32_t unlike = 0;
    for (size_t at = 0; at < sample.size(); ++at) unlike += sample[at] != base.sample[at];
    if (unlike > 2) continue;
    if (differs_little(base.bits)) return {base.bits, patches_[patches_.intern(differences_)]};
    if (++compared == kMostBasesCompared) break;
  }
  bases_.push_back({sample, base_bits_.copy(Ids(bits_)).data()});
  return {bases_.back().bits, {}};
}

bool Masks::differs_little(const uint32_t* base) {
  constexpr size_t kBlock = 8;
  differences_.clear();
  const uint32_t* bits = bits_.data();
  for (size_t start = 0, size = bits_.size(); start < size; start += kBlock) {
    if (start + kBlock <= size && !std::memcmp(bits + start, base + start, kBlock * 4)) continue;
    for (size_t word = start; word < std::min(size, start + kBlock); ++word) {
      if (bits[word] != base[word]) differences_.push_back({uint32_t(word), bits[word]});
    }
    if (differences_.size() > kMostPatches) return false;
  }
  return true;
}

}  // namespace psc
