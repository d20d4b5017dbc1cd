#include "classifying/scanner.hpp"

namespace psc {
namespace {

// In a residual: no byte of the next token has been read, so it may be a terminal of its own.
constexpr Suffix kWholeToken{kNone, kNoGuard};

// Marks the id of a family's residual.
constexpr Id kOfFamily = Id{1} << 31;

}  // namespace

Shortcut find_shortcut(Syntax& syntax, const TokenTrie& trie, Id state) {
  Determiniser& determiniser = *syntax.determiniser;
  auto threads = determiniser.threads(state);
  Shortcut shortcut{state, state, {}};
  // Terminals that compete cannot be taken one by one.
  bool alone = threads.size() == 1 && !syntax.lexer.final_terminals(state).size();
  auto is_free = [&](const Determiniser::Thread& thread) {
    return determiniser.terminals()[thread.terminal].lexing == Lexing::kFree;
  };
  if (threads.empty()) return shortcut;
  for (const auto& thread : threads) {
    if (thread.guard != kNoGuard || !(alone || is_free(thread))) return shortcut;
    if (determiniser.terminals()[thread.terminal].repair.needs) return shortcut;
  }
  std::vector<Determiniser::Thread> all, narrow;
  for (auto thread : threads) {
    Patterns& patterns = determiniser.patterns();
    // Under longest match a count shows in the guard, which outlives the token.
    if (is_free(thread)) {
      thread.pattern = patterns.within_horizon(thread.pattern, trie.longest());
    }
    all.push_back(thread);
    if (Id reach = patterns.plain_reach(thread.pattern, TokenTrie::kLongestPlain)) {
      shortcut.wide.push_back({thread.terminal, reach});
    } else {
      narrow.push_back(thread);
    }
  }
  shortcut.state = determiniser.state_of(all);
  shortcut.plain_state = determiniser.state_of(narrow);
  return shortcut;
}

Id recounted(Syntax& syntax, Id state, Id over, Id most) {
  Determiniser& determiniser = *syntax.determiniser;
  std::vector<Determiniser::Thread> threads;
  append(threads, determiniser.threads(state));
  for (auto& [terminal, pattern, guard] : threads) {
    const Terminal& own = determiniser.terminals()[terminal];
    if (guard != kNoGuard || own.lazy || (own.lexing != Lexing::kFree && threads.size() > 1))
      return kNone;
    Id changed = determiniser.patterns().recount(pattern, over, most, false);
    // While a lower bound still runs, the new states are as many as the old.
    if (changed != pattern && determiniser.patterns().min_length(pattern) > 2 * over) return kNone;
    pattern = changed;
  }
  return threads.empty() ? kNone : determiniser.state_of(threads);
}

Scanner::Scanner(Lexer& lexer, const TokenTrie& trie, const TokenTerminals& token_terminals,
                 Scans& scans)
    : lexer_(lexer),
      trie_(trie),
      token_terminals_(token_terminals),
      scans_(scans),
      rows_(trie.longest() + 2) {}

// Goes on below a node whose byte `row` reads. Endings before that byte are the caller's.
void Scanner::enter(Id at, const Row& row, bool starts_terminal) {
  constexpr Id kLargeSubtree = 64;
  const TokenTrie::Node& node = trie_.nodes()[at];
  Id state = row[node.byte].next;
  if (!state) return;
  // A state that loops, such as the inside of a name, is where many other states lead. So is
  // one after a terminal's first byte.
  if (node.end - at < kLargeSubtree ||
      (!starts_terminal && lexer_.row(state)[node.byte].next != state)) {
    return walk(at, state, finds_);
  }
  auto [tokens, suffixes] = scans_.walked.memoised(pair_key(at, state), [&] {
    walk(at, state, finds_to_record_);
    return std::pair(scans_.walk_records.intern(finds_to_record_.tokens.pack()),
                     scans_.walk_records.intern(finds_to_record_.suffixes.pack()));
  });
  finds_.tokens.add_packed(scans_.walk_records[tokens]);
  finds_.suffixes.add_packed(scans_.walk_records[suffixes]);
}

// Of a terminal that can end anywhere, this spares splitting every word in every way.
void Scanner::keep_spares(Id at, Id possible, Finds& finds) {
  Ids terminals = lexer_.terminal_lists[possible];
  std::erase_if(spares_, [&](const Spare& spare) {
    if (spare.end <= at) return true;
    if (std::ranges::binary_search(terminals, spare.terminal)) return false;
    finds.suffixes[spare.terminal].push_back(spare.suffix);
    return true;
  });
}

inline Kinds Scanner::loops_of(Id state) {
  if (state >= loops_.size()) loops_.resize(lexer_.states.size(), kBroken);
  if (loops_[state] == kBroken) loops_[state] = looping_kinds(lexer_, state);
  return loops_[state];
}

void Scanner::walk(Id at, Id state, Finds& finds) {
  const TokenTrie::Node* nodes = trie_.nodes();
  Id known_state = kNone, known_possible = kNone;
  const Row* known_row = nullptr;
  std::vector<Id>* bucket = nullptr;
  Kinds looping = 0;
  for (const Id end = nodes[at].end;;) {
    Ids tokens = trie_.tokens_at(at);
    Id next = at + 1;
    if (nodes[at].end > next) {
      if (std::exchange(known_state, state) != state) {
        known_row = &lexer_.row(state);
        looping = loops_of(state);
      }
      rows_[nodes[at].depth + 1] = known_row;
      if (looping && !(trie_.kinds_below(at) & ~looping)) {
        tokens = trie_.tokens_from(at);
        next = nodes[at].end;
      }
    }
    if (!tokens.empty()) {
      Id possible = lexer_.possible(state);
      if (std::exchange(known_possible, possible) != possible) bucket = &finds.tokens[possible];
      if (tokens.size() == 1) bucket->emplace_back(tokens[0]);
      if (tokens.size() > 1) append(*bucket, tokens);
      if (!spares_.empty()) keep_spares(at, possible, finds);
    }
    for (at = next;; at = nodes[at].end) {
      if (at >= end) return spares_.clear();
      Move move = (*rows_[nodes[at].depth])[nodes[at].byte];
      if (move.endings) {
        for (auto [terminal, guard] : lexer_.endings[move.endings]) {
          if (move.next) {
            while (!spares_.empty() && spares_.back().end <= at) spares_.pop_back();
            spares_.push_back({terminal, nodes[at].end, {at, guard}});
          } else {
            finds.suffixes[terminal].push_back({at, guard});
          }
        }
      }
      if ((state = move.next)) break;
      if (!spares_.empty()) keep_spares(at, 0, finds);
    }
  }
}

Scanner::Duties Scanner::scan_vocabulary(const Shortcut& shortcut) {
  for (auto part : {TokenTrie::kPlain, TokenTrie::kOther}) {
    const Row& row = lexer_.row(part == TokenTrie::kPlain ? shortcut.plain_state : shortcut.state);
    for (int byte = 0; byte < 256; ++byte) {
      Id node = trie_.root(part, byte);
      if (node == kNone) continue;
      if (Id endings = row[byte].endings) {
        for (auto [terminal, guard] : lexer_.endings[endings]) {
          whole_tokens_[terminal].push_back({node, guard});
        }
      }
      if (row[byte].next) enter(node, row, false);
    }
  }
  for (auto [terminal, longest] : shortcut.wide) {
    allowed_[terminal].push_back(scans_.sets.plain(longest));
  }
  for (Id terminal : lexer_.final_terminals(shortcut.state)) {
    whole_tokens_[terminal].push_back(kWholeToken);
  }
  whole_tokens_.drain(
      [&](Id terminal, auto& suffixes) { oblige(terminal, 0, scans_.residuals.intern(suffixes)); });
  Id ending_before = take_duty();
  return {ending_before, collect()};
}

Id Scanner::scan(Id parser_state, Id residual) {
  return scans_.scanned.memoised(pair_key(lexer_.contexts[parser_state], residual), [&] {
    if (!(residual & kOfFamily)) return scan_suffixes(parser_state, scans_.residuals[residual]);
    std::vector<Edge> duties;
    for (auto [first, last, own] : scans_.family_residuals[residual & ~kOfFamily]) {
      push_edge(duties, first, last, scan(parser_state, own));
    }
    return combine(duties);
  });
}

Id Scanner::scan_suffixes(Id parser_state, std::span<const Suffix> suffixes) {
  Id last_guard = kNone;
  const Row* row = nullptr;
  for (auto [node, guard] : suffixes) {
    if (node == kWholeToken.node) {
      for (const auto& [terminal, tokens] : token_terminals_) {
        oblige(terminal, scans_.sets.of_tokens(tokens), 0);
      }
      continue;
    }
    if (guard != last_guard) row = &lexer_.row(lexer_.start(parser_state, last_guard = guard));
    enter(node, *row, true);
  }
  return collect();
}

// One obligation serves all the variants that wait for a terminal, so the parser runs once for all.
Id Scanner::combine(Edges duties_by_variant) {
  if (duties_by_variant.empty()) return 0;
  if (is_constant(duties_by_variant)) return duties_by_variant[0].target;
  for (auto [first, last, duty] : duties_by_variant) {
    for (Id obligation : scans_.duties[duty]) {
      auto [terminal, allowed, residual] = scans_.obligations[obligation][0];
      if (allowed) push_edge(allowed_by_variant_[terminal], first, last, allowed);
      if (residual) push_edge(residual_by_variant_[terminal], first, last, residual);
    }
  }
  allowed_by_variant_.drain(
      [&](Id terminal, Edges sets) { oblige(terminal, scans_.sets.by_variant(sets), 0); });
  residual_by_variant_.drain([&](Id terminal, Edges residuals) {
    oblige(terminal, 0,
           is_constant(residuals) ? residuals[0].target
                                  : scans_.family_residuals.intern(residuals) | kOfFamily);
  });
  return take_duty();
}

void Scanner::oblige(Id terminal, Id allowed, Id residual) {
  const Obligation obligation[] = {{terminal, allowed, residual}};
  duty_.push_back(scans_.obligations.intern(obligation));
}

Id Scanner::collect() {
  finds_.tokens.drain([&](Id possible, auto& tokens) {
    Id set = scans_.sets.of_tokens(tokens);
    for (Id terminal : lexer_.terminal_lists[possible]) allowed_[terminal].push_back(set);
  });
  allowed_.drain([&](Id terminal, auto& sets) { oblige(terminal, scans_.sets.unite(sets), 0); });
  finds_.suffixes.drain([&](Id terminal, auto& suffixes) {
    // Each way to split a token finds its suffix again, and the ways can be exponentially many.
    if (std::ranges::adjacent_find(suffixes, std::greater_equal()) != suffixes.end()) {
      // They come in long sorted runs, which suit a merge sort.
      std::ranges::stable_sort(suffixes, {}, [](Suffix s) { return pair_key(s.node, s.guard); });
      suffixes.erase(std::unique(suffixes.begin(), suffixes.end()), suffixes.end());
    }
    oblige(terminal, 0, scans_.residuals.intern(suffixes));
  });
  return take_duty();
}

Id Scanner::take_duty() {
  sort_unique(duty_);
  Id duty = scans_.duties.intern(duty_);
  duty_.clear();
  return duty;
}

}  // namespace psc
