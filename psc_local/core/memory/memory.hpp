// A little memory beside the stack: the keys and items of the open objects and arrays.
//
// The grammar's rules allow a little too much, and the classifier knows only those. This takes the
// rest away, from masks and from every other answer, for the grammars whose terminals have marks.
#pragma once

#include "classifying/classifier.hpp"
#include "matching/completer.hpp"
#include "memory/finisher.hpp"
#include "memory/sieve.hpp"

namespace psc {

// A mask without what the memory refuses. It serves for as long as nothing that matters changes.
struct SiftedMask {
  Strands strands;
  Mask source;
  uint64_t epoch;
  std::vector<uint32_t> row;
  Mask mask;
};

// The memory's part of an engine.
class Memory {
 public:
  Memory(Syntax& syntax, std::shared_ptr<const TokenTrie> trie,
         const TokenTerminals& token_terminals);
  Memory(const Memory&) = delete;

  Tracker& tracker() { return tracker_; }

  // Empty if the token is refused.
  Strands after(const Strands& strands, Id token);
  Strands after(Strands strands, std::string_view bytes);
  void sift(const Strands& strands, Mask mask, Classifier& classifier,
            std::shared_ptr<SiftedMask>& last);
  // Needs the grammar's own syntax.
  std::optional<std::vector<Id>> complete(Strands strands);

 private:
  class Spelling;

  void sift_row(const Strands& strands, std::vector<uint32_t>& row);
  void sift_token_terminals(const Strands& strands, const uint32_t* unsifted, uint32_t* row);
  bool follow(Ids plan, Strands& strands, Spelling& spelling);

  std::shared_ptr<const TokenTrie> trie_;
  const TokenTerminals& token_terminals_;
  Tracker tracker_;
  Foresight foresight_;
  Sieve sieve_;
  std::optional<Finisher> finisher_;
  std::optional<Completer> completer_;
};

}  // namespace psc
