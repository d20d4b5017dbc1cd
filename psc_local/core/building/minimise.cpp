// Moore's partition refinement on a DFA whose outputs sit on its edges.
#include "building/builder.hpp"

namespace psc {
namespace {

// Gives one name to the unions that come to the same members, however they are nested.
class UnionNamer {
 public:
  explicit UnionNamer(const TokenSets& sets) : sets_(sets) { names_.push_back(0); }

  Id name(Id set) { return set ? names_[flatten(set)] : 0; }

 private:
  Id flatten(Id set) {
    if (const Id* known = flattened_.find(set)) return *known;
    std::vector<Id> members{set};
    if (sets_[set][0] == kUnionOfSets) {
      std::vector<Ids> parts;
      for (Id member : sets_[set].subspan(1)) parts.push_back(lists_[flatten(member)]);
      members = uniter_.unite(std::move(parts));
    }
    Id list = lists_.intern(members);
    if (list == names_.size()) names_.push_back(set);
    return *flattened_.insert(set, list).first;
  }

  const TokenSets& sets_;
  Interner<Id> lists_;
  FlatMap<Id> flattened_;
  Uniter uniter_;
  std::vector<Id> names_;  // By list.
};

// Copies token sets on demand, members before their unions.
class SetCopier {
 public:
  SetCopier(const TokenSets& from, Ragged<Id>& to) : from_(from), to_(to) {
    to_.close_list();
    copies_.insert(0, 0);
  }

  Id copy(Id set) {
    if (const Id* known = copies_.find(set)) return *known;
    Ids words = from_[set];
    std::vector<Id> own(words.begin(), words.end());
    if (own[0] == kUnionOfSets) {
      for (Id& member : std::span(own).subspan(1)) member = copy(member);
    }
    for (size_t target = 3; own[0] == kByVariant && target < own.size(); target += 3) {
      own[target] = copy(own[target]);
    }
    to_.push(own);
    return *copies_.insert(set, to_.size() - 1).first;
  }

 private:
  const TokenSets& from_;
  Ragged<Id>& to_;
  FlatMap<Id> copies_;
};

Ragged<BuiltDfa::Edge> group_by_state(std::vector<Transition> transitions, Id state_count) {
  Ragged<BuiltDfa::Edge> edges;
  edges.offsets.assign(state_count + 2, 0);
  for (const Transition& transition : transitions) ++edges.offsets[transition.state + 2];
  for (Id state = 0; state <= state_count; ++state)
    edges.offsets[state + 1] += edges.offsets[state];
  edges.items.resize(transitions.size());
  for (auto [state, symbol, step] : transitions)
    edges.items[edges.offsets[state + 1]++] = {symbol, step};
  edges.offsets.pop_back();
  for (Id state = 0; state < state_count; ++state) {
    auto own = std::span(edges.items).subspan(edges.offsets[state], edges[state].size());
    std::ranges::sort(own, {}, &BuiltDfa::Edge::symbol);
  }
  return edges;
}

// A state's edges in terms of classes. Those that can never prove anything are left out.
void describe(std::span<const BuiltDfa::Edge> edges, Ids classes,
              std::vector<BuiltDfa::Edge>& own) {
  own.clear();
  for (auto [symbol, step] : edges) {
    step.next = classes[step.next];
    bool repeated = !own.empty() && own.back().symbol == symbol;
    if (step != Step{} && !repeated) own.push_back({symbol, step});
  }
}

// Class 0 holds the states that prove nothing.
std::vector<Id> find_classes(const Ragged<BuiltDfa::Edge>& edges, BuildControl& control) {
  std::vector<Id> classes(edges.size()), refined(edges.size());
  std::vector<BuiltDfa::Edge> own;
  for (Id count = 0;; classes.swap(refined)) {
    Interner<BuiltDfa::Edge> descriptions;
    for (Id state = 0; state < edges.size(); ++state) {
      control.check();
      describe(edges[state], classes, own);
      refined[state] = descriptions.intern(own);
    }
    if (std::exchange(count, descriptions.size()) == descriptions.size()) return refined;
  }
}

}  // namespace

BuiltDfa minimise(std::vector<Entry> starts, std::vector<Transition> transitions,
                  const TokenSets& sets, BuildControl& control) {
  Id state_count = std::ranges::max(starts, {}, &Entry::state).state + 1;
  UnionNamer namer(sets);
  for (auto& [state, symbol, step] : transitions) {
    control.check();
    step.proved = namer.name(step.proved);
    state_count = std::max({state_count, state + 1, step.next + 1});
  }
  Ragged<BuiltDfa::Edge> edges = group_by_state(std::move(transitions), state_count);
  std::vector<Id> classes = find_classes(edges, control);

  BuiltDfa dfa;
  SetCopier copier(sets, dfa.sets);
  std::vector<BuiltDfa::Edge> own;
  for (Id state = 0; state < state_count; ++state) {
    if (classes[state] != dfa.edges.size()) continue;  // Classes are numbered as they first occur.
    control.check();
    describe(edges[state], classes, own);
    for (auto& edge : own) edge.step.proved = copier.copy(edge.step.proved);
    dfa.edges.push(own);
  }
  for (auto [state, variant] : starts) dfa.starts.push_back({classes[state], variant});
  return dfa;
}

}  // namespace psc
