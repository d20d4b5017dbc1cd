// Turns token sets into masks, each distinct one once.
#pragma once

#include "classifying/dfa.hpp"

namespace psc {

// A bitset, as the few words in which it differs from a shared one or from zero. Copying from a
// small number of bitsets keeps them in the processor's cache.
struct Mask {
  struct Patch {
    uint32_t word, bits;
  };

  bool empty() const { return !base && patches.empty(); }

  bool allows(Id token) const {
    auto patch = std::ranges::lower_bound(patches, token / 32, {}, &Patch::word);
    if (patch != patches.end() && patch->word == token / 32) return patch->bits >> token % 32 & 1;
    return base && has_bit(base, token);
  }

  void write(uint32_t* row, size_t words) const {
    if (base) {
      std::memcpy(row, base, words * 4);
    } else {
      std::memset(row, 0, words * 4);
    }
    for (Patch patch : patches) row[patch.word] = patch.bits;
  }

  const uint32_t* base = nullptr;
  std::span<const Patch> patches;
};

class Masks {
 public:
  Masks(const TokenTrie& trie, const Dfa& dfa) : trie_(trie), dfa_(dfa), bits_(trie.mask_words()) {}

  // The lists and bitsets that the sets come to for a variant, sorted.
  Ids leaves(Ids sets, Id variant);
  // These results last as long as this object.
  Mask unite(Ids leaves);
  Mask of_tokens(Ids tokens);
  size_t bytes() const;

 private:
  // A few words, evenly spread, that tell quickly whether two bitsets are alike.
  using Sample = std::array<uint32_t, 16>;
  struct Base {
    Sample sample;
    const uint32_t* bits;
  };

  struct Set {
    Id id, kind;
    Ids data;
  };

  Mask store_sparse();
  Mask store_dense();
  bool differs_little(const uint32_t* base);

  const TokenTrie& trie_;
  const Dfa& dfa_;
  std::vector<Base> bases_;
  Arena base_bits_;
  Interner<Mask::Patch> patches_;
  std::vector<Ids> lists_, bitsets_;
  std::vector<uint32_t> bits_, visited_, work_, leaves_;
  std::vector<Mask::Patch> differences_;
  std::vector<Set> level_;
};

}  // namespace psc
