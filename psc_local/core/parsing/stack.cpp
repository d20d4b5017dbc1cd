#include "parsing/stack.hpp"

#include <set>
#include <tuple>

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
  if (depth && parents.size() > 1) {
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
// kNone if the terminal is refused, or kForked if `stack` has several ways on.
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

struct Shifting {
  Id target;
  Reduced stack;
  auto operator<=>(const Shifting&) const = default;
};

// Follows every action on every stack, from `first` on. The result is sorted, and lasts until the
// next call.
std::span<const Shifting> reduce_all(const ParseTable& table, Node* top, Id terminal,
                                     Reduced first) {
  using Pop = std::tuple<Node*, Id, Id>;  // A node, the pops left at it, and the nonterminal.
  constexpr size_t kMostSearched = 32;
  static std::vector<Shifting> shifting;
  static std::vector<Pop> work;
  std::set<Pop> seen_later;
  shifting.clear();
  work.clear();
  auto pop_to = [&](Node* node, Id pops, Id nonterminal) {
    for (; pops && node->parent && !node->forks(); --pops) node = node->parent;
    Pop pop(node, pops, nonterminal);
    auto early = std::span(work).first(std::min(work.size(), kMostSearched));
    if (std::ranges::find(early, pop) != early.end()) return;
    if (work.size() < kMostSearched || seen_later.insert(pop).second) work.push_back(pop);
  };
  auto act = [&](Reduced stack) {
    for (auto [target, pops] : table.actions(stack.state, terminal)) {
      if (!pops) {
        shifting.push_back({target, stack});
      } else if (stack.below) {
        pop_to(stack.below, pops - 1, target);
      } else {
        pop_to(top, pops, target);
      }
    }
  };
  act(first);
  for (size_t at = 0; at < work.size(); ++at) {
    auto [node, pops, nonterminal] = work[at];
    if (pops) {
      for (Node* parent : node->parents()) pop_to(parent, pops - 1, nonterminal);
    } else if (Id state = table.after(node->state, nonterminal); state != kNone) {
      act({state, node});
    }
  }
  sort_unique(shifting);
  return shifting;
}

Node* push(Node* top, Shifting way) {
  return new Node(way.target, way.stack.below ? new Node(way.stack.state, way.stack.below) : top);
}

// One node for several ways to the same state.
Stack push_all(Node* top, std::span<const Shifting> ways) {
  std::vector<Stack> reduced;
  std::vector<Node*> parents;
  for (auto way = ways.begin(); way != ways.end();) {
    Id state = way->stack.state;
    std::vector<Node*> below;
    for (; way != ways.end() && way->stack.state == state; ++way) {
      if (way->stack.below) below.push_back(way->stack.below);
      if (!way->stack.below) parents.push_back(top);
    }
    if (below.empty()) continue;
    parents.push_back(reduced.emplace_back(join(state, std::move(below), kMergeDepth, {})).get());
  }
  return join(ways[0].target, std::move(parents), 0, {});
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
  if (target != kForked) {
    if (target != kNone) shifted.emplace_back(push(top, {target, stack}));
    return;
  }
  auto ways = reduce_all(table, top, terminal, stack);
  for (auto first = ways.begin(), last = first; first != ways.end(); first = last) {
    while (last != ways.end() && last->target == first->target) ++last;
    shifted.push_back(last - first == 1 ? Stack(push(top, *first)) : push_all(top, {first, last}));
  }
}

bool can_shift(const ParseTable& table, Node* top, Id terminal) {
  Reduced stack;
  Id target = reduce_alone(table, top, terminal, stack);
  return target == kForked ? !reduce_all(table, top, terminal, stack).empty() : target != kNone;
}

}  // namespace psc
