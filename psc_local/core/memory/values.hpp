// JSON values as they are compared: whatever their escapes, digits and order of keys.
#pragma once

#include <memory>
#include <string_view>

#include "common.hpp"

namespace psc {

struct Value;
using ValuePtr = std::shared_ptr<const Value>;

// A sorted map whose copies share their nodes: a treap, with hashes for priorities.
class ValueMap {
 public:
  struct Entry {
    std::string word;
    ValuePtr value;
  };

  bool empty() const { return !root_; }
  void set(std::string word, ValuePtr value);
  const Entry* find(std::string_view word) const;
  bool has_prefix(std::string_view prefix) const;
  template <class Test>
  bool all_of(const Test& test) const {
    return all_below(root_.get(), test);
  }

 private:
  struct Node;
  using NodePtr = std::shared_ptr<Node>;
  struct Node {
    std::shared_ptr<const Entry> entry;
    size_t priority;
    NodePtr sides[2];
  };

  static NodePtr with(const NodePtr& node, Node& added);
  const Entry* first_from(std::string_view word) const;
  template <class Test>
  static bool all_below(const Node* node, const Test& test) {
    return !node || (test(*node->entry) && all_below(node->sides[0].get(), test) &&
                     all_below(node->sides[1].get(), test));
  }

  NodePtr root_;
};

struct Value {
  // Equal for equal values: one of these tags, then a scalar's text or a hash of the parts.
  // Should two hashes collide, a new item would be refused; a repeat is never let through.
  static constexpr char kString = '"', kAtom = '#', kArray = '[', kObject = '{';

  std::string identity;
  ValueMap parts;  // By key, or by index in decimal.
};

// The text that a JSON string, or the start of one, stands for.
struct Unquoted {
  std::string text;
  bool inside_escape = false;
};
Unquoted unquote(std::string_view spelling);

// One spelling for all numbers that a parser reads as equal. Other texts stay as they are.
std::string canonical_atom(std::string_view spelling);

inline uint64_t mix(uint64_t first, uint64_t second) {
  uint64_t mixed = (first ^ first >> 31) * 0xBF58476D1CE4E5B9 + second + 1;
  mixed = (mixed ^ mixed >> 29) * 0x94D049BB133111EB;
  return mixed ^ mixed >> 32;
}

inline uint64_t hash_of(std::string_view text) { return std::hash<std::string_view>()(text); }

}  // namespace psc
