// Finds the mask of a text's readings by running the DFA down their stacks.
//
// The paths that real stacks take are cached with all that they have proved, so the usual mask
// costs one lookup for each symbol read. Long or forking walks are remembered on the stack's nodes.
//
// Everything here is a cache. When it passes its budget it is dropped whole, at the end of
// a call, and the epoch changes: no mask or memo of another epoch may be used.
#pragma once

#include "classifying/masks.hpp"

namespace psc {

class Classifier {
 public:
  Classifier(std::unique_ptr<Dfa> dfa, const TokenTrie& trie, size_t budget);

  Mask mask(ReadingsView readings);
  Mask mask_of_tokens(Ids tokens) { return cache_->masks.of_tokens(tokens); }
  Id depth_read(ReadingsView readings);

  uint64_t epoch() const { return epoch_; }
  size_t cached_bytes() const { return cache_->bytes() + dfa_->cached_bytes(); }

 private:
  // A classifier state, with the list of token sets that the way to it proved.
  // Its first edges lie beside it, and a new walk's paths side by side, in few cache lines.
  struct Path {
    static constexpr int kOwnEdges = 3;
    Id state, proved;
    Id symbols[kOwnEdges] = {kNone, kNone, kNone}, targets[kOwnEdges] = {};
  };
  struct Start {
    Id path = kNone, variant = 0;
  };
  struct Outcome {
    Id leaves;  // A list.
    Mask mask;
  };

  struct Cache {
    Cache(const TokenTrie& trie, const Dfa& dfa) : masks(trie, dfa) {}
    size_t bytes() const;

    std::vector<Start> starts;  // By lexer state.
    FlatMap<Id> edges;          // A path's other edges, by symbol.
    FlatMap<Outcome> outcomes;  // By proved list and variant.
    std::vector<Path> paths;
    FlatMap<Id> path_ids;
    Interner<Id> lists;
    FlatMap<Id> unions;
    FlatMap<Mask> mask_of_leaves;
    Masks masks;
  };
  static constexpr Id kDone = Id{1} << 31;  // On an edge's target: the rest is a list, not a path.

  Mask find_mask(ReadingsView readings);
  const Outcome& classify(const Reading& reading);
  Id prove(Id path, Node* top);
  Start add_start(Id lexer_state);
  Id path_id(Path path);
  Id follow(Id path, Id symbol);
  Id add_edge(Id from, Id symbol);
  Node::Memo walk(Id state, std::span<Node* const> tops);
  Id single(Id set);
  Id unite(Id first, Id second);
  Mask materialise(Id leaves);
  Mask keep_budget(Mask mask);
  void forget(bool dfa_too);

  std::unique_ptr<Dfa> dfa_;
  const TokenTrie& trie_;
  size_t budget_;
  std::optional<Cache> cache_;
  std::vector<uint32_t> rescued_;  // The mask that took the cache past its budget.
  uint64_t epoch_ = 0;
  bool grown_ = false;
};

}  // namespace psc
