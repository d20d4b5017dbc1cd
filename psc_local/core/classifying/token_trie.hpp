// A vocabulary as byte tries in preorder, so that a walk can skip a subtree in one step.
//
// Plain tokens, which can stand as they are inside a JSON string, are nine in ten. They have a trie
// of their own and a ready bitset for each length, so that a string's mask need not walk them.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "classifying/byte_kinds.hpp"

namespace psc {

class TokenTrie {
 public:
  static constexpr Id kLongestPlain = 32;  // In characters.
  enum Part { kPlain, kOther };

  struct Node {
    Id end;          // Just past the subtree.
    Id first_token;  // The tokens that end here run up to the next node's first.
    uint16_t depth;  // From 1.
    uint8_t byte;
  };

  // Tokens without bytes and end tokens are not text, and are left out.
  TokenTrie(std::span<const std::string_view> tokens, std::vector<Id> end_tokens);

  Id size() const { return Id(offsets_.size() - 1); }
  Id mask_words() const { return (size() + 31) / 32; }
  Id longest() const { return longest_; }
  Ids end_tokens() const { return end_tokens_; }
  bool is_end(Id token) const { return std::ranges::binary_search(end_tokens_, token); }
  std::string_view text(Id token) const {
    return {texts_.data() + offsets_[token], offsets_[token + 1] - offsets_[token]};
  }

  const Node* nodes() const { return nodes_.data(); }
  Id root(Part part, uint8_t byte) const { return roots_[part][byte]; }  // Or kNone.
  Ids tokens_at(Id node) const {
    return {ordered_.data() + nodes_[node].first_token,
            ordered_.data() + nodes_[node + 1].first_token};
  }
  Ids tokens_from(Id node) const {  // Also those below it.
    return {ordered_.data() + nodes_[node].first_token,
            ordered_.data() + nodes_[nodes_[node].end].first_token};
  }
  Kinds kinds_below(Id node) const { return kinds_below_[node]; }
  Ids plain_tokens(Id longest) const {
    return Ids(plain_masks_).subspan(size_t{longest - 1} * mask_words(), mask_words());
  }

  // The fewest tokens that spell the text.
  std::optional<std::vector<Id>> spell(std::string_view text) const;

 private:
  void add_part(Part part, std::vector<Id> tokens);

  std::string texts_;
  std::vector<Id> offsets_{0};
  std::vector<Id> end_tokens_;
  Id longest_ = 0;
  std::vector<Node> nodes_;
  std::vector<Kinds> kinds_below_;
  std::vector<Id> ordered_;
  std::array<Id, 256> roots_[2];
  std::vector<uint32_t> plain_masks_;
};

}  // namespace psc
