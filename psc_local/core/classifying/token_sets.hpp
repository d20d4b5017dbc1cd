// Interned sets of tokens. A union only names its members, so it is cheap to make and to store.
#pragma once

#include "classifying/token_trie.hpp"
#include "containers/sharded.hpp"
#include "lexing/char_edges.hpp"

namespace psc {

// A set is a kind and then its data. Set 0 is empty and has neither.
//
// Lexer states that are classified together are the variants of a family, numbered from 0. A
// kByVariant set holds edges from ranges of variants to the set that each of them means.
enum SetKind : Id { kTokenList, kTokenBits, kUnionOfSets, kPlainTokens, kByVariant };

inline constexpr Id kLastVariant = kNone - 1;  // Where the range of a family's last variant ends.

inline bool is_constant(Edges by_variant) {
  return by_variant[0].first == 0 && by_variant[0].last == kLastVariant;
}

class TokenSets {
 public:
  TokenSets(const TokenTrie& trie, int shard_bits) : trie_(trie), sets_(shard_bits) {}

  Id of_tokens(Ids tokens) {
    // Past this a bitset is quicker to add to a mask, and at most four times the size.
    if (tokens.size() <= trie_.mask_words() / 4) return make(kTokenList, tokens);
    std::vector<Id> set(1 + trie_.mask_words());
    set[0] = kTokenBits;
    for (Id token : tokens) set_bit(&set[1], token);
    return sets_.intern(set);
  }

  Id plain(Id longest) { return make(kPlainTokens, {&longest, 1}); }

  Id by_variant(Edges sets) {
    return is_constant(sets) ? sets[0].target : make(kByVariant, as_words(sets));
  }

  Id unite(std::vector<Id>& members) {
    std::erase(members, 0);
    sort_unique(members);
    return members.size() == 1 ? members[0] : make(kUnionOfSets, members);
  }

  Ids operator[](Id set) const { return sets_[set]; }
  size_t bytes() const { return sets_.bytes(); }

 private:
  Id make(SetKind kind, Ids data) {
    if (data.empty()) return 0;
    thread_local std::vector<Id> set;
    set.assign(1, kind);
    append(set, data);
    return sets_.intern(set);
  }

  const TokenTrie& trie_;
  SharedInterner<Id> sets_;
};

}  // namespace psc
