#include "parsing/stack.hpp"

#include <map>
#include <optional>
#include <tuple>
#include <unordered_set>

namespace psc {
namespace {

void sort_by_state(std::vector<Node*>& nodes) {
  std::ranges::sort(nodes, {}, [](Node* node) { return std::pair(node->state, node); });
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
}

struct Content {
  Id state;
  std::span<Node* const> parents;
  Content(Id state, std::span<Node* const> parents) : state(state), parents(parents) {}
  Content(const Node* node) : Content(node->state, node->parents()) {}
};

struct ByContent {
  using is_transparent = void;
  size_t operator()(Content node) const {
    return hash_list(node.parents) + node.state * kGoldenRatio;
  }
  bool operator()(Content one, Content other) const {
    return one.state == other.state && std::ranges::equal(one.parents, other.parents);
  }
};

// Never destroyed, as nodes may outlive other statics.
auto& canonical_nodes = *new std::unordered_set<Node*, ByContent, ByContent>;

// Keeps a set of stacks as a minimal automaton: no two parents of a node have the same state, and
// equal sets are one node. However ambiguous the grammar, such sets tend to stay small.
class Merger {
 public:
  Stack merge(std::span<Node* const> tops, int depth = 0) {
    if (tops.size() == 1) return tops[0];
    std::vector<Node*> parents;
    for (Node* top : tops) append(parents, top->parents());
    return join(tops[0]->state, std::move(parents), depth, tops);
  }

  Stack join(Id state, std::vector<Node*> parents, int depth = 0,
             std::span<Node* const> reusable = {}) {
    constexpr int kDeepest = 256;  // Merging is optional, and recurses.
    kParseSteps.check(steps_ += kStepsToJoin + parents.size());
    sort_by_state(parents);
    if (depth < kDeepest) {
      auto kept = parents.begin();
      for (auto first = kept, last = kept; first != parents.end(); first = last) {
        while (last != parents.end() && (*last)->state == (*first)->state) ++last;
        *kept++ = last - first == 1 ? *first : merge_once({first, last}, depth + 1);
      }
      parents.erase(kept, parents.end());
    }
    kReadings.check(parents.size());
    for (Node* node : reusable) {
      if (std::ranges::equal(node->parents(), parents)) return node;
    }
    return Node::canonical(state, parents);
  }

 private:
  static constexpr size_t kStepsToJoin = 8;

  Node* merge_once(std::vector<Node*> tops, int depth) {
    auto [entry, added] = merged_.try_emplace(std::move(tops));
    if (added) entry->second = merge(entry->first, depth);
    return entry->second.get();
  }

  std::map<std::vector<Node*>, Stack> merged_;
  size_t steps_ = 0;
};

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
  constexpr size_t kMostSearched = 24;
  static std::vector<Shifting> shifting;
  static std::vector<Pop> work;
  std::optional<Interner<Id>> seen_later;
  size_t steps = 0;
  shifting.clear();
  work.clear();
  auto pop_to = [&](Node* node, Id pops, Id nonterminal) {
    for (; pops && node->parent && !node->forks(); --pops) node = node->parent;
    Pop pop(node, pops, nonterminal);
    auto early = std::span(work).first(std::min(work.size(), kMostSearched));
    if (std::ranges::find(early, pop) != early.end()) return;
    if (work.size() < kMostSearched) return work.push_back(pop);
    kParseSteps.check(++steps);
    if (!seen_later) seen_later.emplace();
    uint64_t address = reinterpret_cast<uintptr_t>(node);
    const Id key[] = {Id(address), Id(address >> 32), pops, nonterminal};
    if (Id known = seen_later->size(); seen_later->intern(key) == known) work.push_back(pop);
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
Stack push_all(Node* top, std::span<const Shifting> ways, Merger& merger) {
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
    parents.push_back(reduced.emplace_back(merger.join(state, std::move(below))).get());
  }
  return merger.join(ways[0].target, std::move(parents));
}

}  // namespace

Node::Node(Id state, std::span<Node* const> parents)
    : state(state), parent(parents.empty() ? nullptr : parents[0]) {
  if (parents.size() > 1) extra_.reset(new Extra{{parents.begin(), parents.end()}, {}});
  for (Node* node : parents) ++node->references_;
}

Node* Node::canonical(Id state, std::span<Node* const> parents) {
  auto known = canonical_nodes.find(Content(state, parents));
  if (known != canonical_nodes.end()) return *known;
  Node* node = new Node(state, parents);
  node->is_canonical_ = true;
  return *canonical_nodes.insert(node).first;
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
    if (node->is_canonical_) canonical_nodes.erase(node);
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

Stack merge_stacks(std::span<Node* const> tops) { return Merger().merge(tops); }

void shift(const ParseTable& table, Node* top, Id terminal, std::vector<Stack>& shifted) {
  Reduced stack;
  Id target = reduce_alone(table, top, terminal, stack);
  if (target != kForked) {
    if (target != kNone) shifted.emplace_back(push(top, {target, stack}));
    return;
  }
  auto ways = reduce_all(table, top, terminal, stack);
  Merger merger;
  for (auto first = ways.begin(), last = first; first != ways.end(); first = last) {
    while (last != ways.end() && last->target == first->target) ++last;
    shifted.push_back(last - first == 1 ? Stack(push(top, *first))
                                        : push_all(top, {first, last}, merger));
  }
}

bool can_shift(const ParseTable& table, Node* top, Id terminal) {
  Reduced stack;
  Id target = reduce_alone(table, top, terminal, stack);
  return target == kForked ? !reduce_all(table, top, terminal, stack).empty() : target != kNone;
}

}  // namespace psc
