#include "stack.hpp"

#include <map>
#include <set>

namespace psc {
namespace {

void sort_by_state(std::vector<Node*>& nodes) {
  std::ranges::sort(nodes, {}, [](Node* node) { return std::pair(node->state, node); });
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
}

// A node over `parents`, of which like ones are merged `depth` levels down. Merging is optional; it
// keeps a repeat that can split anywhere from gaining a parent at every character.
Stack join(Id state, std::vector<Node*> parents, int depth, std::span<Node* const> reusable);

Stack merge(std::span<Node* const> tops, int depth) {
  if (tops.size() == 1) return tops[0];
  std::vector<Node*> parents;
  for (Node* top : tops) append(parents, top->parents());
  return join(tops[0]->state, std::move(parents), depth, tops);
}

Stack join(Id state, std::vector<Node*> parents, int depth, std::span<Node* const> reusable) {
  sort_by_state(parents);
  std::vector<Stack> merged;
  if (depth) {
    for (auto first = parents.begin(), last = first; first != parents.end(); first = last) {
      while (last != parents.end() && (*last)->state == (*first)->state) ++last;
      merged.push_back(merge({first, last}, depth - 1));
    }
    parents.clear();
    for (const Stack& parent : merged) parents.push_back(parent.get());
  }
  kReadings.check(parents.size());
  for (Node* node : reusable) {
    if (std::ranges::equal(node->parents(), parents)) return node;
  }
  return new Node(state, parents);
}

constexpr int kMergeDepth = 3;

// A stack that reductions have made, before its top is allocated.
struct Reduced {
  Id state;
  Node* below;  // Null if nothing was reduced.
  auto operator<=>(const Reduced&) const = default;
};

// Follows the reductions of one stack without conflicts. Returns the state that shifting leads to,
// kNone if the terminal is refused, or kForked.
constexpr Id kForked = kNone - 1;
Id reduce_alone(const ParseTable& table, Node* top, Id terminal, Reduced& stack) {
  constexpr int kMostUnitReductions = 64;  // More may be a cycle.
  stack = {top->state, nullptr};
  for (int units = 0; units < kMostUnitReductions;) {
    auto actions = table.actions(stack.state, terminal);
    if (actions.size() != 1) return actions.empty() ? kNone : kForked;
    auto [target, pops] = actions[0];
    if (!pops) return target;
    units = pops == 1 ? units + 1 : 0;
    Node* base = stack.below ? stack.below : top;
    for (Id left = pops - (stack.below != nullptr); left; --left) {
      if (base->forks()) return kForked;
      if (!(base = base->parent)) return kNone;
    }
    stack = {table.after(base->state, target), base};
    if (stack.state == kNone) return kNone;
  }
  return kForked;
}

// Follows every action on every stack. Returns those that shift, by the state that they shift to.
std::map<Id, std::set<Reduced>> reduce_all(const ParseTable& table, Node* top, Id terminal) {
  std::map<Id, std::set<Reduced>> shifting;
  std::set<std::tuple<Node*, Id, Id>> seen;  // A node, the pops left at it, and the nonterminal.
  std::vector<std::tuple<Node*, Id, Id>> work;
  auto pop_to = [&](Node* node, Id pops, Id nonterminal) {
    if (seen.emplace(node, pops, nonterminal).second) work.emplace_back(node, pops, nonterminal);
  };
  auto act = [&](Reduced stack) {
    for (auto [target, pops] : table.actions(stack.state, terminal)) {
      if (!pops) {
        shifting[target].insert(stack);
      } else if (stack.below) {
        pop_to(stack.below, pops - 1, target);
      } else {
        pop_to(top, pops, target);
      }
    }
  };
  for (act({top->state, nullptr}); !work.empty();) {
    auto [node, pops, nonterminal] = work.back();
    work.pop_back();
    if (pops) {
      for (Node* parent : node->parents()) pop_to(parent, pops - 1, nonterminal);
    } else if (Id state = table.after(node->state, nonterminal); state != kNone) {
      act({state, node});
    }
  }
  return shifting;
}

void shift_all(const ParseTable& table, Node* top, Id terminal, std::vector<Stack>& shifted) {
  for (const auto& [target, stacks] : reduce_all(table, top, terminal)) {
    std::map<Id, std::vector<Node*>> below;
    std::vector<Stack> reduced;
    std::vector<Node*> parents;
    for (Reduced stack : stacks) {
      if (stack.below) below[stack.state].push_back(stack.below);
      if (!stack.below) parents.push_back(top);
    }
    for (auto& [state, nodes] : below) {
      parents.push_back(reduced.emplace_back(join(state, std::move(nodes), kMergeDepth, {})).get());
    }
    shifted.push_back(join(target, std::move(parents), 0, {}));
  }
}

}  // namespace

Node::Node(Id state, std::span<Node* const> parents)
    : state(state), parent(parents.empty() ? nullptr : parents[0]) {
  if (parents.size() > 1) extra_.reset(new Extra{{parents.begin(), parents.end()}, {}});
  for (Node* node : parents) ++node->references_;
}

std::vector<Node::Memo>& Node::memos(uint64_t epoch) {
  if (!extra_) extra_ = std::make_unique<Extra>();
  if (std::exchange(extra_->epoch, epoch) != epoch) extra_->memos.clear();
  return extra_->memos;
}

// Without recursion: stacks can be as deep as the text is long.
void Node::destroy(Node* node) {
  std::vector<Node*> waiting;
  while (node) {
    Node* next = nullptr;
    for (Node* parent : node->parents()) {
      if (--parent->references_) continue;
      if (next) waiting.push_back(next);
      next = parent;
    }
    delete node;
    if (!next && !waiting.empty()) {
      next = waiting.back();
      waiting.pop_back();
    }
    node = next;
  }
}

Stack merge_stacks(std::span<Node* const> tops) { return merge(tops, kMergeDepth); }

void shift(const ParseTable& table, Node* top, Id terminal, std::vector<Stack>& shifted) {
  Reduced stack;
  Id target = reduce_alone(table, top, terminal, stack);
  if (target == kForked) return shift_all(table, top, terminal, shifted);
  if (target == kNone) return;
  shifted.emplace_back(new Node(target, stack.below ? new Node(stack.state, stack.below) : top));
}

bool can_shift(const ParseTable& table, Node* top, Id terminal) {
  Reduced stack;
  Id target = reduce_alone(table, top, terminal, stack);
  return target == kForked ? !reduce_all(table, top, terminal).empty() : target != kNone;
}

}  // namespace psc
