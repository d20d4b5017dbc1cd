#include "classifying/expander.hpp"

namespace psc {
namespace {

// As a pending item's nonterminal: the next symbol is the top of the stack, and nothing is pushed.
constexpr Id kTop = kNone;

}  // namespace

Expander::Expander(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
                   Expansions& found, std::function<void()> checkpoint)
    : syntax_(syntax),
      trie_(trie),
      found_(found),
      scanner_(syntax.lexer, trie, token_terminals, found.scans),
      checkpoint_(std::move(checkpoint)) {}

Scanner::Duties Expander::scan_vocabulary(const Shortcut& shortcut) {
  return found_.starts.memoised(shortcut.state, [&] { return scanner_.scan_vocabulary(shortcut); });
}

// Few tokens hold several words. Where a small count and none at all give the same duties, so does
// every count between them, and the states of "at most N words" need not be scanned one by one.
Scanner::Duties Expander::scan_state(Id state) {
  auto scan = [&](Id one) {
    return found_.starts.memoised(
        pair_key(1, one), [&] { return scan_vocabulary(find_shortcut(syntax_, trie_, one)); });
  };
  for (Id count : {4, 16}) {
    Id few = recounted(syntax_, state, count, count);
    if (few == state) break;
    if (few == kNone) continue;
    if (auto duties = scan(few);
        duties == scan(recounted(syntax_, state, count, Patterns::kUnbounded)))
      return duties;
  }
  return scan(state);
}

Id Expander::start(std::span<const Scanner::Duties> family) {
  std::vector<Edge> ending_before, going_on;
  for (Id variant = 0; variant < family.size(); ++variant) {
    Id last = variant + 1 == family.size() ? kLastVariant : variant;
    push_edge(ending_before, variant, last, family[variant].ending_before);
    push_edge(going_on, variant, last, family[variant].going_on);
  }
  const Pending item[] = {
      {0, kTop, unite({scanner_.combine(ending_before), scanner_.combine(going_on)})}};
  return found_.states.intern(item);
}

Step Expander::step(Id state, Id symbol) {
  if (!state) return {};
  return found_.steps.memoised(pair_key(state, skips(state) ? kNone : symbol),
                               [&] { return expand(state, symbol); });
}

// Runs a duty on a stack of which only the top is known.
Step Expander::run(Id duty, Id top) {
  if (!duty) return {};
  return found_.runs.memoised(pair_key(duty, top), [&] {
    if (++runs_ % 256 == 0) checkpoint_();
    std::vector<Id> proved;
    std::vector<Pending> pending;
    std::vector<std::pair<Action, Id>> reducing;
    auto add = [&](Step step) {
      proved.push_back(step.proved);
      append(pending, found_.states[step.next]);
    };
    for (Id id : found_.scans.duties[duty]) {
      auto [terminal, allowed, residual] = found_.scans.obligations[id][0];
      if (syntax_.ignored[terminal]) {
        proved.push_back(allowed);
        if (residual) add(run(scanner_.scan(top, residual), top));
      }
      for (Action action : syntax_.table.actions(top, terminal)) {
        if (action.pops) {
          reducing.emplace_back(action, id);
          continue;
        }
        proved.push_back(allowed);
        if (!residual) continue;
        Step above = run(scanner_.scan(action.target, residual), action.target);
        proved.push_back(above.proved);
        add(step(above.next, top));
      }
    }
    if (!std::ranges::is_sorted(reducing)) std::ranges::sort(reducing);
    std::vector<Id> same;
    for (size_t at = 0; at < reducing.size(); same.clear()) {
      Action action = reducing[at].first;
      for (; at < reducing.size() && reducing[at].first == action; ++at) {
        same.push_back(reducing[at].second);
      }
      pending.push_back({action.pops - 1, action.target, found_.scans.duties.intern(same)});
    }
    return finish(proved, pending);
  });
}

Step Expander::expand(Id state, Id symbol) {
  auto items = found_.states[state];
  if (items[0].nonterminal == kTop) return run(items[0].duty, symbol);
  std::vector<Id> proved;
  std::vector<Pending> pending, ready;
  auto sort_out = [&](std::span<const Pending> more) {
    for (Pending item : more) {
      if (item.pops) {
        pending.push_back({item.pops - 1, item.nonterminal, item.duty});
      } else if (std::ranges::find(ready, item) == ready.end()) {  // Unit rules can cycle.
        ready.push_back(item);
      }
    }
  };
  sort_out(items);
  for (size_t at = 0; at < ready.size(); ++at) {
    Id pushed = syntax_.table.after(symbol, ready[at].nonterminal);
    if (pushed == kNone) continue;
    Step above = run(ready[at].duty, pushed);
    proved.push_back(above.proved);
    sort_out(found_.states[above.next]);
  }
  return finish(proved, pending);
}

Step Expander::finish(std::vector<Id>& proved, std::vector<Pending>& pending) {
  std::ranges::sort(pending);
  size_t kept = 0;
  for (size_t first = 0, last = 0; first < pending.size(); first = last) {
    Pending item = pending[first];
    while (last < pending.size() && pending[last].pops == item.pops &&
           pending[last].nonterminal == item.nonterminal)
      ++last;
    if (pending[last - 1].duty != item.duty) {
      std::vector<Id> duties;
      for (size_t at = first; at < last; ++at) duties.push_back(pending[at].duty);
      item.duty = unite(std::move(duties));
    }
    pending[kept++] = item;
  }
  return {found_.scans.sets.unite(proved), found_.states.intern({pending.data(), kept})};
}

Id Expander::unite(std::vector<Id> duties) {
  auto& lists = found_.scans.duties;
  sort_unique(duties);
  return found_.unions.memoised(lists.intern(duties), [&] {
    std::vector<Ids> members;
    for (Id duty : duties) members.push_back(lists[duty]);
    return lists.intern(uniter_.unite(std::move(members)));
  });
}

}  // namespace psc
