#include "parsing/lalr.hpp"

#include <iterator>

namespace psc {
namespace {

class LalrBuilder {
 public:
  LalrBuilder(Id terminal_count, Items& items)
      : terminal_count_(terminal_count),
        items_(items),
        rules_of_(items.symbol_count),
        closed_in_(items.symbol_count, kNone) {
    for (Id rule = 0; rule < items.rules.size(); ++rule) {
      rules_of_[items.rules[rule].nonterminal].push_back(rule);
    }
  }

  ParseTable build() {
    std::vector<Item> start;
    for (Id rule : rules_of_[terminal_count_]) start.push_back({rule, 0});
    items_.kernels.intern(start);
    for (Id state = 0; state + 1 < items_.kernels.size(); ++state) add_transitions(state);
    add_reductions();
    return ParseTable(terminal_count_, items_.kernels.size() - 1, std::move(entries_));
  }

 private:
  void add_transitions(Id state) {
    kParserStates.check(state);
    auto kernel = items_.kernel(state);
    std::vector<Item> closure(kernel.begin(), kernel.end());
    std::vector<std::pair<Id, Item>> moves;
    for (size_t at = 0; at < closure.size(); ++at) {
      Item item = closure[at];
      const auto& symbols = items_.rules[item.rule].symbols;
      if (item.dot == symbols.size()) continue;
      Id symbol = symbols[item.dot];
      moves.push_back({symbol, {item.rule, item.dot + 1}});
      if (std::exchange(closed_in_[symbol], state) == state) continue;
      for (Id rule : rules_of_[symbol]) closure.push_back({rule, 0});
    }
    kParserEntries.check(work_ += moves.size());
    sort_unique(moves);

    std::vector<Id> terminals;
    for (size_t at = 0; at < moves.size();) {
      Id symbol = moves[at].first;
      closure.clear();
      for (; at < moves.size() && moves[at].first == symbol; ++at) {
        closure.push_back(moves[at].second);
      }
      entries_.push_back({state, symbol, {items_.kernels.intern(closure) - 1, 0}});
      if (symbol < terminal_count_) terminals.push_back(symbol);
    }
    shifted_.push_back(sets_.intern(terminals));
    first_entry_.push_back(Id(entries_.size()));
  }

  // A search of one state's entries stays in the cache, where a hash table of all would not.
  Id transition_on(Id state, Id symbol) const {
    auto first = entries_.begin() + first_entry_[state],
         last = entries_.begin() + first_entry_[state + 1];
    return Id(std::ranges::lower_bound(first, last, symbol, {}, &TableEntry::symbol) -
              entries_.begin());
  }

  void add_reductions() {
    struct Lookback {
      Id state, rule, transition;
      auto operator<=>(const Lookback&) const = default;
    };
    std::vector<Lookback> lookbacks;
    std::vector<std::vector<Id>> heirs(entries_.size());
    std::vector<Id> follow(entries_.size()), changed;
    for (Id transition = 0; transition < entries_.size(); ++transition) {
      const TableEntry& entry = entries_[transition];
      if (entry.symbol < terminal_count_) continue;
      follow[transition] = shifted_[entry.action.target];
      changed.push_back(transition);
      for (Id rule : rules_of_[entry.symbol]) {
        Id state = entry.state, last = kNone;
        for (Id symbol : items_.rules[rule].symbols) {
          last = transition_on(state, symbol);
          state = entries_[last].action.target;
        }
        if (entries_[last].symbol >= terminal_count_) heirs[transition].push_back(last);
        lookbacks.push_back({state, rule, transition});
      }
    }
    propagate(heirs, std::move(changed), follow);

    FlatMap<Id> lookaheads;
    for (auto [state, rule, transition] : lookbacks) {
      Id& lookahead = *lookaheads.insert(pair_key(state, rule)).first;
      lookahead = unite(lookahead, follow[transition]);
    }
    lookaheads.for_each([&](Id state, Id rule, Id lookahead) {
      Action reduce{items_.rules[rule].nonterminal, Id(items_.rules[rule].symbols.size())};
      for (Id terminal : sets_[lookahead]) entries_.push_back({state, terminal, reduce});
      kParserEntries.check(entries_.size());
    });
  }

  void propagate(const std::vector<std::vector<Id>>& heirs, std::vector<Id> changed,
                 std::vector<Id>& follow) {
    for (std::vector<Id> next; !changed.empty(); changed.swap(next)) {
      next.clear();
      for (Id transition : changed) {
        for (Id heir : heirs[transition]) {
          Id united = unite(follow[heir], follow[transition]);
          if (std::exchange(follow[heir], united) != united) next.push_back(heir);
        }
      }
      sort_unique(next);
    }
  }

  Id unite(Id first, Id second) {
    if (first == second || !first || !second) return first | second;
    if (const Id* known = unions_.find(pair_key(first, second))) return *known;
    std::vector<Id> united;
    std::ranges::set_union(sets_[first], sets_[second], std::back_inserter(united));
    kParserEntries.check(sets_.bytes() / sizeof(TableEntry) / 4);
    return *unions_.insert(pair_key(first, second), sets_.intern(united)).first;
  }

  Id terminal_count_;
  Items& items_;
  std::vector<std::vector<Id>> rules_of_;
  std::vector<Id> closed_in_;
  std::vector<TableEntry> entries_;
  std::vector<Id> first_entry_{0};  // By state.
  std::vector<Id> shifted_;
  Interner<Id> sets_;
  FlatMap<Id> unions_;
  size_t work_ = 0;
};

}  // namespace

ParseTable build_lalr(Id terminal_count, Items& items) {
  return LalrBuilder(terminal_count, items).build();
}

}  // namespace psc
