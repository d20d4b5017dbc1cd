#include "classifying/classifier.hpp"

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
  return starts.capacity() * sizeof(Start) + edges.bytes() + outcomes.bytes() +
         paths.capacity() * sizeof(Path) + path_ids.bytes() + lists.bytes() + unions.bytes() +
         mask_of_leaves.bytes() + masks.bytes();
}

void Classifier::forget(bool dfa_too) {
  static std::atomic<uint64_t> epochs{0};
  epoch_ = ++epochs;
  if (dfa_too) dfa_->forget();
  cache_.emplace(trie_, *dfa_);
}

Mask Classifier::keep_budget(Mask mask) {
  grown_ = false;
  if (cached_bytes() <= budget_) return mask;
  if (!mask.empty()) {
    rescued_.resize(trie_.mask_words());
    mask.write(rescued_.data(), rescued_.size());
    mask = {rescued_.data(), {}};
  }
  forget(dfa_->cached_bytes() > budget_ / 2);
  return mask;
}

Mask Classifier::mask(ReadingsView readings) {
  Mask found = find_mask(readings);
  return grown_ ? keep_budget(found) : found;
}

Mask Classifier::find_mask(ReadingsView readings) {
  try {
    if (readings.size() == 1) return classify(readings[0]).mask;
    Id leaves = 0;
    for (const Reading& reading : readings) leaves = unite(leaves, classify(reading).leaves);
    return materialise(leaves);
  } catch (...) {
    forget(true);  // A scan may have stopped half way.
    throw;
  }
}

Id Classifier::depth_read(ReadingsView readings) {
  find_mask(readings);
  Id depth = 0;
  for (const Reading& reading : readings) {
    Node* top = reading.stack.get();
    Id start = cache_->paths[cache_->starts[reading.lexer].path].state;
    depth = std::max(depth, walk(start, {&top, 1}).depth);
  }
  keep_budget({});
  return depth;
}

const Classifier::Outcome& Classifier::classify(const Reading& reading) {
  Start start = reading.lexer < cache_->starts.size() ? cache_->starts[reading.lexer] : Start{};
  if (start.path == kNone) [[unlikely]]
    start = add_start(reading.lexer);
  Id proved = prove(start.path, reading.stack.get());
  uint64_t key = pair_key(proved, start.variant);
  if (const Outcome* known = cache_->outcomes.find(key)) [[likely]]
    return *known;
  grown_ = true;
  Id leaves = cache_->lists.intern(cache_->masks.leaves(cache_->lists[proved], start.variant));
  return *cache_->outcomes.insert(key, {leaves, materialise(leaves)}).first;
}

inline Id Classifier::follow(Id path, Id symbol) {
  const Path& from = cache_->paths[path];
  Id target = 0, found = 0;  // Without branches, which could not be predicted.
  for (int at = 0; at < Path::kOwnEdges; ++at) {
    Id same = -Id(from.symbols[at] == symbol);
    target |= from.targets[at] & same;
    found |= same;
  }
  if (found) return target;
  const Id* known = cache_->edges.find(pair_key(path, symbol));
  return known ? *known : add_edge(path, symbol);
}

Id Classifier::prove(Id path, Node* node) {
  for (int length = 1;; ++length, node = node->parent) {
    path = follow(path, node->state);
    if (path & kDone) return path & ~kDone;
    if (node->forks() || !node->parent || length == kLongestPath) [[unlikely]] {
      Path so_far = cache_->paths[path];
      return unite(so_far.proved, walk(so_far.state, node->parents()).proved);
    }
  }
}

Classifier::Start Classifier::add_start(Id lexer_state) {
  grown_ = true;
  auto [state, variant] = dfa_->start(lexer_state);
  if (lexer_state >= cache_->starts.size()) cache_->starts.resize(lexer_state + 1);
  return cache_->starts[lexer_state] = {path_id({state, 0}), variant};
}

Id Classifier::path_id(Path path) {
  auto [id, added] =
      cache_->path_ids.insert(pair_key(path.state, path.proved), Id(cache_->paths.size()));
  if (added) cache_->paths.push_back(path);
  return *id;
}

Id Classifier::add_edge(Id from, Id symbol) {
  grown_ = true;
  Path so_far = cache_->paths[from];
  Step step = dfa_->step(so_far.state, symbol);
  Id proved = unite(so_far.proved, single(step.proved));
  Id target = step.next ? path_id({step.next, proved}) : proved | kDone;
  Path& path = cache_->paths[from];
  for (int at = 0; at < Path::kOwnEdges; ++at) {
    if (path.symbols[at] != kNone) continue;
    path.symbols[at] = symbol;
    return path.targets[at] = target;
  }
  return *cache_->edges.insert(pair_key(from, symbol), target).first;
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

Mask Classifier::materialise(Id leaves) {
  if (const Mask* known = cache_->mask_of_leaves.find(leaves)) return *known;
  grown_ = true;
  return *cache_->mask_of_leaves.insert(leaves, cache_->masks.unite(cache_->lists[leaves])).first;
}

}  // namespace psc
