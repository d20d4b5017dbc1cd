// Makes the lexer's states as they are needed, from the terminals' patterns.
//
// A state between characters is a list of threads, one for each terminal that is still alive. A
// state inside a UTF-8 character is the edges that its remaining bytes choose between.
#pragma once

#include <bitset>

#include "lexing/lexer.hpp"
#include "lexing/terminal.hpp"

namespace psc {

class Determiniser {
 public:
  struct Thread {
    Id terminal, pattern, guard;
  };
  struct Finish {
    std::string text;
    Id guard;
  };

  Determiniser(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals,
               const ParseTable& table, Lexer& lexer);

  // For the Lexer.
  void expand(Id state);
  std::vector<Id> possible_terminals(Id state);
  Id start(Id context, Id guard);

  // The terminals that some continuation ends as. The possible ones have `needs` in their place.
  std::vector<Id> running_terminals(Id state);
  // Whether the text may end under the guard of an ending.
  bool may_end(Id guard) const;
  // The terminals that can end in this state, each with what it asks of the remaining text.
  std::vector<Ending> endings(Id state);
  // The ignored terminals that may come when the parser is in this state.
  Ids skips(Id parser_state) const { return terminals_[entered_by_[parser_state]].skips; }
  // The states that characters lead to from one that is between two.
  std::vector<Edge> character_edges(Id state);

  // A shortest text after which `terminal` ends.
  std::optional<Finish> finish(Id state, Id terminal);
  // The same for each guard that it can end with nearby.
  std::vector<Finish> finishes(Id state, Id terminal);
  // A shortest text of the terminal, were it alone.
  Finish example(Id terminal);
  // One guard for all that agree on the next character and on what it leaves.
  Id first_like(Id guard);

  // Only before any state has been made.
  void set_repair(Id terminal, Repair repair) { terminals_[terminal].repair = std::move(repair); }

  // Empty for a state that is not between two characters of a terminal.
  std::span<const Thread> threads(Id state) const;
  Id state_of(std::span<const Thread> threads) { return intern(kRunning, threads); }

  Patterns& patterns() { return *patterns_; }
  const std::vector<Terminal>& terminals() const { return terminals_; }
  size_t bytes() const {
    return patterns_->bytes() + keys_.bytes() + arena_.bytes() + successors_.bytes() +
           routes_.bytes() + wide_edges_.bytes();
  }

 private:
  // The first word of a state's key. Smaller values count the bytes that a character lacks.
  enum Kind : Id { kRunning = 4, kStarting, kAtBoundary };
  using Bytes = std::bitset<256>;
  using Moves = std::array<Move, 256>;
  struct Successor {
    Id state;
    Id label;  // A character; from inside one, a byte.
  };
  struct Route {
    Successor step;  // At the end, its label is the guard.
    Id length;       // kNone if the terminal cannot end.
  };
  // A guard that depends on which terminal comes next. Any other guard is just a pattern.
  struct Handover {
    Id terminal;  // That has ended.
    Id strict;    // For the terminals of its scope.
    Id loose;     // For those that it yields to.
    Id may_end;   // For other scopes, to which nothing is handed on.
  };
  static constexpr Id kHandover = Id{1} << 31;  // Marks the id of one.
  // The bytes that can come right after a terminal, by the part of a Handover that they meet.
  struct Following {
    Bytes strict, loose, other_scope;
  };

  template <class T>
  Id intern(Id kind, std::span<const T> items);
  template <class T>
  std::span<const T> contents(Id state) const {
    return from_words<T>(keys_[state].subspan(1));
  }
  Id kind(Id state) const { return keys_[state][0]; }
  bool inside_character(Id state) const { return kind(state) < kRunning; }

  Id settled(Id guard);
  void add_utf8_moves(Edges edges, Moves& moves);
  void add_byte_moves(Edges edges, Id bytes_after, Id first_byte, Moves& moves);
  void add_endings(std::span<const Ending> endings, Moves& moves);
  std::array<Id, 256> ending_by_byte(Ending ending);
  Ids guards_by_byte(Id guard);
  const Bytes& first_bytes(Id terminal);
  const Following& following(Id terminal);

  // competition.cpp
  void find_contexts();
  Id guard_id(Handover handover);
  Handover handover_of(Id guard) const;
  Id longer_matches(std::vector<Id> rivals);
  std::vector<Thread> outranked_threads(Id state, bool going_on);

  // routes.cpp
  void store_successors(Id state, Edges edges);
  Id ending_guard(Id state, Id terminal);
  Id estimate(Id state, Id terminal) const;
  Route route(Id state, Id terminal);
  void spell_step(Id state, Id label, std::string& text) const;

  std::shared_ptr<Patterns> patterns_;
  std::vector<Terminal> terminals_;
  const ParseTable& table_;
  Lexer& lexer_;
  bool scoped_ = false;         // Whether there are several scopes.
  std::vector<Id> entered_by_;  // By parser state: the terminal that was shifted, or else kSkip.
  Interner<Id> contexts_;       // The terminals that start together.
  Interner<Handover> handovers_;
  Interner<Id> guard_shapes_;
  FlatMap<Id> guard_of_shape_, like_guards_;
  Interner<Id> keys_;
  std::vector<Id> key_;
  std::vector<std::optional<Bytes>> first_bytes_;
  std::vector<std::optional<Following>> following_;
  Arena arena_;
  FlatMap<std::span<const Successor>> successors_;
  FlatMap<Route> routes_;
  // Hundreds of states share a guard, or all their edges past ASCII.
  FlatMap<Ids> byte_guards_;
  Interner<Edge> wide_edges_;
  FlatMap<std::span<const Move>> wide_moves_;
};

template <class T>
Id Determiniser::intern(Id kind, std::span<const T> items) {
  if (items.empty()) return Lexer::kDead;
  kLexerStates.check(keys_.size());
  kPatternBytes.check(keys_.bytes());
  key_.assign(1, kind);
  append(key_, as_words(items));
  Id state = keys_.intern(key_);

  lexer_.states.resize(keys_.size());
  return state;
}

}  // namespace psc
