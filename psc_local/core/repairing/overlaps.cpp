#include "repairing/overlaps.hpp"

#include <iterator>

namespace psc {
namespace {

// Past the first, each start may add only the second.
constexpr size_t kMostStates = 10'000, kMostLateStates = 8;
constexpr size_t kStepsOfPlace = 8;  // For what allocates, or looks in several tables.

class OverlapFinder {
 public:
  OverlapFinder(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals,
                const ParseTable& table, Work& work)
      : table_(table),
        work_(work),
        determiniser_(std::move(patterns), std::move(terminals), table, lexer_),
        terminals_(determiniser_.terminals()),
        tops_after_(terminals_.size()) {
    FlatMap<Id> like;
    for (Id terminal = 0; terminal < terminals_.size(); ++terminal) {
      work_.spend(table.states_shifting(terminal).size());
      for (Id top : table.states_shifting(terminal)) {
        uint64_t key = pair_key(table.lookahead(top), lexer_.contexts[top]);
        tops_after_[terminal].push_back(*like.insert(key, top).first);
      }
      sort_unique(tops_after_[terminal]);
    }
    tops_after_[kEnd].clear();
    tops_after_[kSkip] = {0};
    found_.follows.resize(terminals_.size());
  }

  Overlaps find() {
    for (Id terminal = kSkip; terminal < terminals_.size(); ++terminal) {
      Id ending = ending_id({terminal, kNoGuard});
      if (!terminals_[terminal].pattern) shift(lists_.intern({&ending, 1}), true);
    }
    while (!pending_.empty()) {
      Place place = pending_.back();
      pending_.pop_back();
      judge(place);
      for (Id ending : lists_[place.choice]) go_on(place.top, endings_[ending][0]);
    }
    for (auto& [place, blocked] : blocked_) {
      auto [choice, written] = place;
      sort_unique(blocked);
      Blockage blockage{terminal_of(choice), blocked, {}, {}};
      if (written) found_.written.insert(blockage);
      if (written && terminals_[blockage.terminal].pattern) continue;
      blockage.alongside = alongside_[choice];
      blockage.after = terminals_before(choice);
      found_.running.insert(std::move(blockage));
    }
    return std::move(found_);
  }

 private:
  // A choice is a list of the endings of one terminal that a lexer state can still reach.
  struct Summary {
    Id outcomes = kNone;  // The endings of all terminals.
    Id choices = 0;       // Of this state and all after it.
  };
  struct Place {
    Id top, choice;
    bool written;
  };
  struct Followers {
    Id terminals;
    bool may_end;
  };

  Id terminal_of(Id choice) const { return endings_[lists_[choice][0]][0].terminal; }

  void visit(Place place) {
    work_.spend(1);
    if (visited_.insert(pair_key(place.top * 2 + place.written, place.choice)).second) {
      pending_.push_back(place);
    }
  }

  void shift(Id choice, bool written) {
    if (!shifted_.insert(pair_key(written, choice)).second) return;
    for (Id top : tops_after_[terminal_of(choice)]) visit({top, choice, written});
  }

  void go_on(Id top, Ending ended) {
    work_.spend(kStepsOfPlace);
    Id start = lexer_.start(top, ended.guard);
    Summary summary = summarise(start);
    bool is_new = compared_.insert(pair_key(ended.terminal, start)).second;
    if (is_new) before_[summary.choices].push_back(ended.terminal);
    if (is_new && ended.guard != kNoGuard) {
      Ids unguarded = lists_[summarise(lexer_.start(top, kNoGuard)).outcomes];
      work_.spend(lists_[summary.outcomes].size());
      for (Id ending : lists_[summary.outcomes]) {
        if (std::ranges::binary_search(unguarded, ending)) continue;
        found_.limiting.emplace(ended.terminal, endings_[ending][0].terminal);
      }
    }
    for (bool written : {false, true}) {
      Id choices = written ? split(summary.outcomes) : summary.choices;
      if (!spread_.insert(pair_key(top * 2 + written, choices)).second) continue;
      work_.spend(lists_[choices].size());
      for (Id choice : lists_[choices]) {
        Id terminal = terminal_of(choice);
        if (terminals_[terminal].ignored && !written) visit({top, choice, false});
        if (!shifted_.find(pair_key(written, choice)) && !table_.actions(top, terminal).empty()) {
          shift(choice, written);
        }
      }
    }
  }

  std::vector<Id> terminals_before(Id choice) const {
    work_.spend(before_.size());
    std::vector<Id> found;
    for (const auto& [choices, terminals] : before_) {
      if (std::ranges::binary_search(lists_[choices], choice)) append(found, terminals);
    }
    sort_unique(found);
    if (std::ranges::any_of(found, [&](Id one) { return terminals_[one].ignored; })) found.clear();
    return found;
  }

  void judge(Place place) {
    Followers all{0, false};
    for (Id ending : lists_[place.choice]) {
      Followers own = followers(place.top, endings_[ending][0].guard);
      all = {unite(all.terminals, own.terminals), all.may_end || own.may_end};
    }
    Id terminal = terminal_of(place.choice);
    const Id question[] = {terminal, table_.lookahead(place.top), all.terminals, all.may_end};
    if (const bool* is_clear = clear_.find(lists_.intern(question)); is_clear && *is_clear) return;
    bool& is_clear = *clear_.insert(lists_.intern(question), true).first;
    auto& follows = found_.follows[terminal];
    follows.resize(terminals_.size());
    work_.spend(table_.lookahead_terminals(table_.lookahead(place.top)).size());
    for (Id next : table_.lookahead_terminals(table_.lookahead(place.top))) {
      auto holds = [&](Followers some) {
        if (!terminals_[next].pattern) return some.may_end;
        return std::ranges::binary_search(lists_[some.terminals], next);
      };
      if (holds(all)) {
        follows[next] = true;
        continue;
      }
      is_clear = false;
      blocked_[{place.choice, place.written}].push_back(next);
      if (!holds(followers(place.top, kNoGuard))) {
        found_.hidden.try_emplace({terminal, next}, place.top);
      }
    }
  }

  // What can be lexed under a guard, after any ignored terminals.
  Followers followers(Id top, Id first_guard) {
    uint64_t key = pair_key(lexer_.contexts[top], first_guard);
    if (const Followers* known = followers_.find(key)) return *known;
    std::vector<Id> guards{first_guard}, terminals;
    bool may_end = false;
    for (size_t at = 0; at < guards.size(); ++at) {
      may_end |= determiniser_.may_end(guards[at]);
      for (Id ending : lists_[summarise(lexer_.start(top, guards[at])).outcomes]) {
        auto [terminal, guard] = endings_[ending][0];
        terminals.push_back(terminal);
        if (terminals_[terminal].ignored && std::ranges::find(guards, guard) == guards.end()) {
          guards.push_back(guard);
        }
      }
    }
    work_.spend(terminals.size());
    sort_unique(terminals);
    return *followers_.insert(key, {lists_.intern(terminals), may_end}).first;
  }

  Summary summarise(Id start) {
    if (!start) return {0, 0};
    summaries_.resize(lexer_.states.size());
    if (summaries_[start].outcomes != kNone) return summaries_[start];
    std::vector<Id> states{start}, own;
    std::vector<std::pair<Id, Id>> edges;
    summaries_[start].outcomes = 0;
    for (size_t at = 0; at < states.size(); ++at) {
      Id state = states[at];
      own.clear();
      size_t threads = determiniser_.threads(state).size();
      work_.spend(threads);
      if (++state_count_ > kMostStates && at > kMostLateStates) {
        found_.complete = false;
        for (auto thread : determiniser_.threads(state)) {
          own.push_back(ending_id({thread.terminal, kNoGuard}));
        }
      } else {
        for (Ending ending : determiniser_.endings(state)) own.push_back(ending_id(ending));
        std::vector<Edge> steps = determiniser_.character_edges(state);
        work_.spend(steps.size() * (kStepsOfPlace + threads));
        summaries_.resize(lexer_.states.size());
        last_source_.resize(lexer_.states.size());
        for (Edge edge : steps) {
          if (std::exchange(last_source_[edge.target], state) == state) continue;
          if (edge.target != state) edges.emplace_back(state, edge.target);
          if (summaries_[edge.target].outcomes != kNone) continue;
          summaries_[edge.target].outcomes = 0;
          states.push_back(edge.target);
        }
      }
      sort_unique(own);
      summaries_[state].outcomes = lists_.intern(own);
    }
    gather(edges, &Summary::outcomes);
    for (Id state : Ids(states).subspan(1)) {
      note_alongside(summaries_[state].choices = split(summaries_[state].outcomes));
    }
    gather(edges, &Summary::choices);
    return summaries_[start];
  }

  void note_alongside(Id choices) {
    if (!noted_.insert(choices).second) return;
    std::vector<Id> terminals;
    for (Id choice : lists_[choices]) terminals.push_back(terminal_of(choice));
    sort_unique(terminals);
    for (Id choice : lists_[choices]) {
      auto& always = alongside_.try_emplace(choice, terminals).first->second;
      work_.spend(always.size());
      std::erase_if(always, [&](Id one) { return !std::ranges::binary_search(terminals, one); });
    }
  }

  // Adds to each state's list those of the states after it.
  void gather(const std::vector<std::pair<Id, Id>>& edges, Id Summary::* list) {
    for (bool changed = true; std::exchange(changed, false);) {
      work_.spend(edges.size());
      for (auto edge = edges.rbegin(); edge != edges.rend();) {
        Id source = edge->first, &own = summaries_[source].*list;
        std::vector<Id> lists{own};
        for (; edge != edges.rend() && edge->first == source; ++edge)
          lists.push_back(summaries_[edge->second].*list);
        Id united = unite(lists);
        changed |= std::exchange(own, united) != united;
      }
    }
  }

  // The list of choices that a list of endings falls into.
  Id split(Id outcomes) {
    if (const Id* known = splits_.find(outcomes)) return *known;
    work_.spend(lists_[outcomes].size() * kStepsOfPlace);
    std::map<Id, std::vector<Id>> by_terminal;
    for (Id ending : lists_[outcomes]) by_terminal[endings_[ending][0].terminal].push_back(ending);
    std::vector<Id> choices;
    for (const auto& [terminal, endings] : by_terminal) choices.push_back(lists_.intern(endings));
    sort_unique(choices);
    return *splits_.insert(outcomes, lists_.intern(choices)).first;
  }

  Id ending_id(Ending ending) {
    ending.guard = determiniser_.first_like(ending.guard);
    return endings_.intern({&ending, 1});
  }

  Id unite(std::vector<Id>& lists) {
    sort_unique(lists);
    if (lists.size() <= 2) return unite(lists.front(), lists.back());
    uint64_t key = pair_key(0, lists_.intern(lists));
    if (const Id* known = unions_.find(key)) return *known;
    kSearchBytes.check(lists_.bytes());
    std::vector<bool> taken(std::max(lists_.size(), endings_.size()));
    united_.clear();
    for (Id list : lists) {
      work_.spend(lists_[list].size());
      for (Id item : lists_[list]) {
        if (!taken[item]) united_.push_back(item);
        taken[item] = true;
      }
    }
    std::ranges::sort(united_);
    return *unions_.insert(key, lists_.intern(united_)).first;
  }

  Id unite(Id first, Id second) {
    if (first == second || !first || !second) return first | second;
    if (const Id* known = unions_.find(pair_key(first, second))) return *known;
    united_.clear();
    std::ranges::set_union(lists_[first], lists_[second], std::back_inserter(united_));
    work_.spend(united_.size());
    kSearchBytes.check(lists_.bytes());
    return *unions_.insert(pair_key(first, second), lists_.intern(united_)).first;
  }

  const ParseTable& table_;
  Work& work_;
  Lexer lexer_;
  Determiniser determiniser_;
  const std::vector<Terminal>& terminals_;
  std::vector<std::vector<Id>> tops_after_;  // By terminal: one parser state of each kind.
  Interner<Ending> endings_;                 // Lists of one.
  Interner<Id> lists_;
  std::vector<Id> united_;
  std::vector<Summary> summaries_;  // By lexer state.
  std::vector<Id> last_source_;     // By lexer state, so that an edge to it is listed once.
  size_t state_count_ = 0;
  FlatMap<Id> unions_, splits_;
  FlatMap<Followers> followers_;
  KeySet visited_, shifted_, spread_, compared_, noted_, clear_;
  std::map<std::pair<Id, bool>, std::vector<Id>> blocked_;  // By choice, and whether written.
  std::map<Id, std::vector<Id>> alongside_;                 // By choice.
  std::map<Id, std::vector<Id>> before_;  // By a list of choices: the terminals that lead to it.
  std::vector<Place> pending_;
  Overlaps found_;
};

}  // namespace

Overlaps find_overlaps(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals,
                       const ParseTable& table, Work& work) {
  return OverlapFinder(std::move(patterns), std::move(terminals), table, work).find();
}

}  // namespace psc
