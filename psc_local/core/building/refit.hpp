// Fits stored token sets to a vocabulary with the same text tokens, but other padding and ends.
#pragma once

#include "classifying/dfa.hpp"

namespace psc {

// A set that holds one end token means that the text may end, so it gets all the trie's. The sets
// are not validated yet.
inline Ragged<Id> refit(const Ragged<Id>& sets, Ids stored_ends, const TokenTrie& trie) {
  bool same_ends = std::ranges::equal(stored_ends, trie.end_tokens());
  Ragged<Id> fitted;
  fitted.items.reserve(sets.items.size());
  std::vector<Id> data;
  for (Id id = 0; id < sets.size(); ++id) {
    Ids set = sets[id];
    if (set.size() < 2 || (set[0] != kTokenBits && (set[0] != kTokenList || same_ends))) {
      fitted.push(set);
      continue;
    }
    data.assign(set.begin() + 1, set.end());
    if (set[0] == kTokenList) {
      auto is_end = [&](Id token) { return std::ranges::binary_search(stored_ends, token); };
      if (std::erase_if(data, is_end)) append(data, trie.end_tokens());
    } else {
      bool may_end = false;
      for (Id token : same_ends ? Ids() : stored_ends) {
        if (token / 32 >= data.size() || !has_bit(data.data(), token)) continue;
        data[token / 32] ^= 1u << token % 32;
        may_end = true;
      }
      data.resize(trie.mask_words());
      for (Id token : may_end ? trie.end_tokens() : Ids()) set_bit(data.data(), token);
    }
    fitted.items.push_back(set[0]);
    fitted.push(data);
  }
  return fitted;
}

}  // namespace psc
