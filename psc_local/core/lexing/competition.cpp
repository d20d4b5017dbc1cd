// Which terminals start together, and which of them may end.
#include "lexing/determiniser.hpp"

namespace psc {

void Determiniser::find_contexts() {
  entered_by_.assign(table_.state_count(), kSkip);
  std::vector<bool> on_top(table_.state_count());  // Only these are, between two terminals.
  on_top[0] = true;
  std::vector<std::vector<Id>> reserved;  // By scope.
  for (Id terminal = 0; terminal < terminals_.size(); ++terminal) {
    for (Id state : table_.states_shifting(terminal)) {
      entered_by_[state] = terminal;
      on_top[state] = true;
    }
    const Terminal& own = terminals_[terminal];
    if (own.scope >= reserved.size()) reserved.resize(own.scope + 1);
    if (own.lexing == Lexing::kReserved) reserved[own.scope].push_back(terminal);
  }
  scoped_ = reserved.size() > 1;

  Interner<Id> skip_lists;
  FlatMap<Id> known;
  std::vector<Id> competing, scopes;
  lexer_.contexts.assign(table_.state_count(), 0);
  for (Id state = 0; state < table_.state_count(); ++state) {
    if (!on_top[state]) continue;
    Id lookahead = table_.lookahead(state);
    auto [context, added] = known.insert(pair_key(lookahead, skip_lists.intern(skips(state))));
    if (added) {
      competing.clear();
      scopes.clear();
      append(competing, table_.lookahead_terminals(lookahead));
      append(competing, skips(state));
      std::erase_if(competing, [&](Id terminal) { return !terminals_[terminal].pattern; });
      for (Id terminal : competing) {
        const Terminal& own = terminals_[terminal];
        if (own.lexing != Lexing::kFree && !reserved[own.scope].empty())
          scopes.push_back(own.scope);
      }
      sort_unique(scopes);
      for (Id scope : scopes) append(competing, reserved[scope]);
      sort_unique(competing);
      *context = contexts_.intern(competing);
    }
    lexer_.contexts[state] = *context;
  }
}

Id Determiniser::guard_id(Handover handover) {
  if (!handover.loose && !handover.may_end) return Patterns::kNothing;
  return handovers_.intern({&handover, 1}) | kHandover;
}

Determiniser::Handover Determiniser::handover_of(Id guard) const {
  if (guard & kHandover) return handovers_[guard & ~kHandover][0];
  return {kSkip, guard, guard, patterns_->nullable(guard)};
}

bool Determiniser::may_end(Id guard) const { return handover_of(guard).may_end; }

Id Determiniser::first_like(Id guard) {
  if (guard == kNoGuard) return guard;
  if (const Id* known = like_guards_.find(guard)) return *known;
  auto [terminal, strict, loose, may_end] = handover_of(guard);
  std::vector<Id> shape{terminals_[terminal].scope, loose == strict ? kNone : terminal, may_end};
  for (Id pattern : {strict, loose}) {
    std::vector<Edge> edges;
    for (auto [first, last, rest] : patterns_->edges(pattern))
      push_edge(edges, first, last, settled(rest));
    shape.push_back(Id(edges.size()));
    append(shape, as_words(Edges(edges)));
  }
  Id first = *guard_of_shape_.insert(guard_shapes_.intern(shape), guard).first;
  return *like_guards_.insert(guard, first).first;
}

Id Determiniser::start(Id context, Id guard) {
  Handover handover = handover_of(guard);
  const Terminal& ended = terminals_[handover.terminal];
  std::vector<Thread> threads;
  for (Id terminal : contexts_[context]) {
    Id own = handover.strict;
    if (guard & kHandover && terminals_[terminal].scope != ended.scope) {
      own = handover.may_end ? kNoGuard : Patterns::kNothing;
    } else if (std::ranges::binary_search(ended.repair.yields_to, terminal)) {
      own = handover.loose;
    }
    Id pattern = terminals_[terminal].pattern;
    if (pattern && own) threads.push_back({terminal, pattern, own});
  }
  return intern<Thread>(kStarting, threads);
}

// The state's threads, each guarded against the matches that end here and beat it: those of
// higher priority, and lazy ones.
std::vector<Determiniser::Thread> Determiniser::outranked_threads(Id state, bool going_on) {
  auto own = contents<Thread>(state);
  std::vector<Thread> threads(own.begin(), own.end());
  if (kind(state) == kStarting) return threads;
  for (const Thread& match : own) {
    const Terminal& winner = terminals_[match.terminal];
    if (winner.lexing == Lexing::kFree && !winner.lazy) continue;
    Id ending = patterns_->ending(match.pattern);
    if (!ending) continue;
    for (Thread& thread : threads) {
      const Terminal& other = terminals_[thread.terminal];
      if (&other != &winner && (other.repair.unbeaten || !other.competes_with(winner))) continue;
      if (other.priority < winner.priority || (winner.lazy && (going_on || !other.lazy))) {
        thread.guard = patterns_->all_of({thread.guard, patterns_->negate(ending)});
      }
    }
  }
  return threads;
}

// Where a name matches with each character that a keyword could take next, the keyword adds
// nothing. Leaving it out gives all the prefixes of keywords one guard.
Id Determiniser::longer_matches(std::vector<Id> rivals) {
  if (rivals.size() > 1) {
    Id widest = std::ranges::max(rivals, {}, [&](Id one) { return patterns_->edges(one).size(); });
    Edges wide = patterns_->text_edges(widest);
    auto is_covered = [&](Edge edge) {
      Id covered = 0;
      clip(wide, edge.first, edge.last, [&](Id first, Id last, Id rest) {
        if (patterns_->nullable(rest)) covered += last - first + 1;
      });
      return covered == edge.last - edge.first + 1;
    };
    std::erase_if(rivals, [&](Id rival) {
      return rival != widest && std::ranges::all_of(patterns_->text_edges(rival), is_covered);
    });
  }
  for (Id& rival : rivals) rival = patterns_->longer_match(rival);
  return patterns_->any_of(std::move(rivals));
}

std::vector<Ending> Determiniser::endings(Id state) {
  if (kind(state) != kRunning) return {};
  std::vector<Thread> threads = outranked_threads(state, false);
  std::vector<Ending> endings;
  for (const Thread& thread : threads) {
    Id ending = patterns_->ending(thread.pattern);
    if (!ending || !thread.guard) continue;
    const Terminal& own = terminals_[thread.terminal];
    std::vector<Id> rivals, conditions{thread.guard, ending};
    if (own.lexing != Lexing::kFree && !own.lazy) {
      for (const Thread& rival : threads) {
        const Terminal& other = terminals_[rival.terminal];
        if (!own.competes_with(other) || other.priority < own.priority) continue;
        if (own.repair.unbeaten && &other != &own) continue;
        rivals.push_back(rival.pattern);
        if (other.rank >= own.rank) continue;
        conditions.push_back(patterns_->negate(patterns_->ending(rival.pattern)));
      }
    }
    Id loose = patterns_->all_of(std::move(conditions));
    if (!loose) continue;
    Id longest = patterns_->negate(longer_matches(std::move(rivals)));
    Id guard = settled(patterns_->all_of({loose, longest}));
    loose = own.repair.yields_to.empty() ? guard : settled(loose);
    if (guard != kNoGuard && (scoped_ || loose != guard)) {
      guard = guard_id({thread.terminal, guard, loose, patterns_->nullable(guard)});
    }
    if (guard) endings.push_back({thread.terminal, guard});
  }
  return endings;
}

}  // namespace psc
