#include "classifier.hpp"

#include <iterator>

namespace psc {
namespace {

// Real code settles within about six symbols. Past this many, nodes remember their results.
constexpr int kLongestPath = 24;

}  // namespace

Classifier::Classifier(std::unique_ptr<Dfa> dfa, const TokenTrie& trie, size_t budget)
    : dfa_(std::move(dfa)), trie_(trie), budget_(budget) {
  forget(false);
}

size_t Classifier::Cache::bytes() const {
  return edges.bytes() + starts.capacity() * sizeof(Id) + paths.capacity() * sizeof(Path) +
         path_ids.bytes() + lists.bytes() + unions.bytes() +
         mask_of_list.capacity() * sizeof(Mask) + masks.bytes();
}

void Classifier::forget(bool dfa_too) {
  static std::atomic<uint64_t> epochs{0};
  epoch_ = ++epochs;
  if (dfa_too) dfa_->forget();
  cache_.emplace(trie_, *dfa_);
}

void Classifier::keep_budget() {
  grown_ = false;
  if (cached_bytes() > budget_) forget(dfa_->cached_bytes() > budget_ / 2);
}

Mask Classifier::mask(ReadingsView readings) {
  if (grown_) keep_budget();
  try {
    Id list = classify(readings[0]);
    for (const Reading& reading : readings.subspan(1)) list = unite(list, classify(reading));
    return list < cache_->has_mask.size() && cache_->has_mask[list] ? cache_->mask_of_list[list]
                                                                    : materialise(list);
  } catch (...) {
    forget(true);  // A scan may have stopped half way.
    throw;
  }
}

Id Classifier::depth_read(ReadingsView readings) {
  mask(readings);
  Id depth = 0;
  for (const Reading& reading : readings) {
    Node* top = reading.stack.get();
    depth = std::max(depth, walk(start(reading.lexer), {&top, 1}).depth);
  }
  return depth;
}

Id Classifier::classify(const Reading& reading) {
  Id at = reading.lexer | kLexerState;
  Node* node = reading.stack.get();
  for (int length = 1;; ++length, node = node->parent) {
    const Id* known = cache_->edges.find(pair_key(at, node->state));
    at = known ? *known : add_edge(at, node->state);
    if (at & kDone) return at & ~kDone;
    if (node->forks() || !node->parent || length == kLongestPath) [[unlikely]] {
      Path so_far = path(at);
      return unite(so_far.proved, walk(so_far.state, node->parents()).proved);
    }
  }
}

Id Classifier::start(Id lexer_state) {
  auto& starts = cache_->starts;
  if (lexer_state >= starts.size()) starts.resize(lexer_state + 1, kNone);
  if (starts[lexer_state] == kNone) starts[lexer_state] = dfa_->start(lexer_state);
  return starts[lexer_state];
}

Classifier::Path Classifier::path(Id from) {
  return from & kLexerState ? Path{start(from & ~kLexerState), 0} : cache_->paths[from];
}

Id Classifier::add_edge(Id from, Id symbol) {
  grown_ = true;
  Path so_far = path(from);
  Step step = dfa_->step(so_far.state, symbol);
  Id proved = unite(so_far.proved, single(step.proved));
  Id target = proved | kDone;
  if (step.next) {
    auto [id, added] = cache_->path_ids.insert(pair_key(step.next, proved), cache_->paths.size());
    if (added) cache_->paths.push_back({step.next, proved});
    target = *id;
  }
  cache_->edges.insert(pair_key(from, symbol), target);
  return target;
}

// Depth first without recursion, visiting each node once for each state.
Node::Memo Classifier::walk(Id state, std::span<Node* const> tops) {
  struct Frame {
    Node* node;  // Null for the first.
    Node::Memo result;
    Id next;
    std::span<Node* const> parents;
  };
  grown_ = true;
  std::vector<Frame> frames{{nullptr, {state, 0, 0}, state, tops}};
  for (;;) {
    Frame& frame = frames.back();
    if (!frame.next || frame.parents.empty()) {
      if (!frame.node) return frame.result;
      ++frame.result.depth;
      frame.node->memos(epoch_).push_back(frame.result);
      frames.pop_back();
      continue;
    }
    Node* node = frame.parents[0];
    const auto& memos = node->memos(epoch_);
    auto memo = std::ranges::find(memos, frame.next, &Node::Memo::state);
    if (memo == memos.end()) {
      Step step = dfa_->step(frame.next, node->state);
      frames.push_back({node, {frame.next, single(step.proved), 0}, step.next, node->parents()});
      continue;
    }
    frame.result.proved = unite(frame.result.proved, memo->proved);
    frame.result.depth = std::max(frame.result.depth, memo->depth);
    frame.parents = frame.parents.subspan(1);
  }
}

Id Classifier::single(Id set) { return set ? cache_->lists.intern({&set, 1}) : 0; }

Id Classifier::unite(Id first, Id second) {
  if (first == second || !first || !second) return first | second;
  if (const Id* known = cache_->unions.find(pair_key(first, second))) return *known;
  grown_ = true;
  std::vector<Id> united;
  std::ranges::set_union(cache_->lists[first], cache_->lists[second], std::back_inserter(united));
  return *cache_->unions.insert(pair_key(first, second), cache_->lists.intern(united)).first;
}

Mask Classifier::materialise(Id list) {
  grown_ = true;
  Mask mask = cache_->masks.unite(cache_->lists[list]);
  cache_->has_mask.resize(cache_->lists.size());
  cache_->mask_of_list.resize(cache_->lists.size());
  cache_->has_mask[list] = true;
  return cache_->mask_of_list[list] = mask;
}

}  // namespace psc
