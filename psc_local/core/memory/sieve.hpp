// Clears from the classifier's mask the tokens that the memory refuses.
//
// It walks the token trie with the strands, but only as far as they are not calm. From there the
// lexer alone finds the few allowed tokens that end the running terminal and go on.
#pragma once

#include <deque>

#include "classifying/token_trie.hpp"
#include "memory/foresight.hpp"

namespace psc {

class Sieve {
 public:
  Sieve(Tracker& tracker, Foresight& foresight, std::shared_ptr<const TokenTrie> trie);

  void sift(const Strands& strands, uint32_t* row);
  // Whether two places that have the same classifier mask are sure to lose the same tokens.
  bool sifts_alike(const Strands& first, const Strands& second);

 private:
  // By trie node: whether some token through it has one of certain bytes, from just before it on.
  using Gate = std::vector<bool>;

  void descend(const Strands& strands, Id first, Id end, size_t depth, bool trusted);
  void visit(const Strands& before, Id node, size_t from_depth, bool trusted);
  void glide(const Strand& strand, Id state, Id first, Id end, std::vector<Id>& crossings);
  const Gate* gate_for(const Strand& strand, Id state);
  bool is_in_json_string(Id state);
  Ids tokens_below(Id node) const;
  bool allows_any(Id node) const;

  Tracker& tracker_;
  Foresight& foresight_;
  Lexer& lexer_;
  std::shared_ptr<const TokenTrie> trie_;
  const TokenTrie::Node* nodes_;
  Id node_count_ = 0;
  std::shared_ptr<const Gate> quotes_, openings_;
  uint32_t* row_ = nullptr;
  std::deque<Strands> by_depth_;
  std::vector<const Row*> rows_;  // By depth.
};

}  // namespace psc
