// The lexer as a table over bytes, filled on demand by a Determiniser or loaded whole.
//
// A terminal ends only when the next byte arrives. A move may then both go on and offer endings:
// every reading is kept. An ending carries a guard, a pattern that the remaining text must match,
// which kills the shorter reading if a longer match turns up after all.
#pragma once

#include "lexing/patterns.hpp"
#include "parsing/parse_table.hpp"

namespace psc {

inline constexpr Id kNoGuard = Patterns::kAnyText;

struct Ending {
  Id terminal, guard;
};

struct Move {
  Id next;     // Lexer::kDead if no terminal goes on.
  Id endings;  // Of the text before this byte.
  bool operator==(const Move&) const = default;
};

// A state's distinct moves follow its Row in memory.
struct alignas(Move) Row {
  uint8_t slot[256];
  Id count;

  std::span<const Move> moves() const { return {reinterpret_cast<const Move*>(this + 1), count}; }
  Move operator[](uint8_t byte) const { return moves().data()[slot[byte]]; }
};

class Determiniser;

class Lexer {
 public:
  static constexpr Id kDead = 0;
  static constexpr Id kBoundary = 1;  // Before the text, and after a terminal that is a token.

  struct State {
    const Row* row = nullptr;
    Id possible = kNone;  // The text can go on if the parser takes one of these terminals.
    Id finals = 0;        // Those that end if the text does. Set along with the row.
  };

  const Row& row(Id state) {
    if (!states[state].row) [[unlikely]]
      fill_row(state);
    return *states[state].row;
  }

  Id possible(Id state) {
    if (states[state].possible == kNone) [[unlikely]]
      fill_possible(state);
    return states[state].possible;
  }

  Ids possible_terminals(Id state) { return terminal_lists[possible(state)]; }

  Ids final_terminals(Id state) {
    row(state);
    return terminal_lists[states[state].finals];
  }

  // Where the next terminal starts when the parser is in `parser_state`.
  Id start(Id parser_state, Id guard) {
    const Id* known = starts.find(pair_key(contexts[parser_state], guard));
    return known ? *known : fill_start(contexts[parser_state], guard);
  }

  const Row* store_row(std::span<const Move, 256> moves);
  size_t bytes() const { return rows_.bytes() + states.size() * sizeof(State); }

  std::vector<State> states;
  std::vector<Id> contexts;  // By parser state: equal where the same terminals compete.
  FlatMap<Id> starts;        // By context and guard.
  Interner<Id> terminal_lists;
  Interner<Ending> endings;
  Determiniser* source = nullptr;  // Without one the tables are complete, and only read.

 private:
  void fill_row(Id state);
  void fill_possible(Id state);
  Id fill_start(Id context, Id guard);

  Arena rows_;
};

}  // namespace psc
