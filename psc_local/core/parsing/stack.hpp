// Parser stacks as shared, immutable nodes. A node with several parents stands for several stacks.
#pragma once

#include <memory>
#include <utility>

#include "containers/pool.hpp"
#include "parsing/parse_table.hpp"

namespace psc {

class Node : public Pooled<Node> {
 public:
  // What the stacks from this node down proved from a classifier state.
  struct Memo {
    Id state, proved, depth;
  };

  Node(Id state, Node* parent) : state(state), parent(parent) {
    if (parent) ++parent->references_;
  }
  Node(Id state, std::span<Node* const> parents);

  // The one node of this kind over just these parents, which must be sorted.
  static Node* canonical(Id state, std::span<Node* const> parents);

  bool forks() const { return extra_ && !extra_->parents.empty(); }
  std::span<Node* const> parents() const {
    return forks() ? std::span(extra_->parents) : std::span<Node* const>(&parent, parent ? 1 : 0);
  }

  // Memos of an older epoch hold ids that have expired, and are dropped.
  std::vector<Memo>& memos(uint64_t epoch);

  const Id state;

 private:
  friend class Stack;
  struct Extra {
    std::vector<Node*> parents;
    std::vector<Memo> memos;
    uint64_t epoch = 0;
  };
  static void destroy(Node* node);

  uint32_t references_ : 31 = 0;
  uint32_t is_canonical_ : 1 = false;
  std::unique_ptr<Extra> extra_;

 public:
  Node* const parent;  // The first one.
};

// A counted reference to a node.
class Stack {
 public:
  Stack() = default;
  Stack(Node* node) : node_(node) {
    if (node_) ++node_->references_;
  }
  Stack(const Stack& other) : Stack(other.node_) {}
  Stack(Stack&& other) noexcept : node_(std::exchange(other.node_, nullptr)) {}
  Stack& operator=(Stack other) noexcept {
    std::swap(node_, other.node_);
    return *this;
  }
  ~Stack() {
    if (node_ && !--node_->references_) Node::destroy(node_);
  }

  Node* get() const { return node_; }
  Node* operator->() const { return node_; }

 private:
  Node* node_ = nullptr;
};

// One node for the stacks of several that have the same state.
Stack merge_stacks(std::span<Node* const> tops);

// Appends the stacks that reducing as needed and shifting `terminal` leads to.
void shift(const ParseTable& table, Node* top, Id terminal, std::vector<Stack>& shifted);
bool can_shift(const ParseTable& table, Node* top, Id terminal);

}  // namespace psc
