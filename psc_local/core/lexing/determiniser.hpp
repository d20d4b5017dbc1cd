// Makes the lexer's states as they are needed, from the terminals' patterns.
//
// A state between characters is a list of threads, one for each terminal that is still alive. A
// state inside a UTF-8 character is the edges that its remaining bytes choose between.
#pragma once

#include <bitset>
#include <optional>

#include "lexing/lexer.hpp"

namespace psc {

enum class Lexing { kFree, kContextual, kReserved };

struct Terminal {
  Id pattern = Patterns::kNothing;  // Nothing for a terminal that is a whole token.
  int priority = 0;
  bool ignored = false;
  std::string label;
};

class Determiniser {
 public:
  struct Thread {
    Id terminal, pattern, guard;
  };
  struct Finish {
    std::string text;
    Id guard;
    Id state = Lexer::kDead;  // After the text.
  };

  Determiniser(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals, Lexing lexing,
               const ParseTable& table, Lexer& lexer);

  // For the Lexer.
  void expand(Id state);
  std::vector<Id> possible_terminals(Id state);
  Id start(Id context, Id guard);

  // A shortest text after which `terminal` ends.
  std::optional<Finish> finish(Id state, Id terminal);
  // The states that one more character leads to, each with such a character.
  std::vector<std::pair<Id, std::string>> continuations(Id state);

  // Empty for a state that is not between two characters of a terminal.
  std::span<const Thread> threads(Id state) const;
  Id state_of(std::span<const Thread> threads) { return intern(kRunning, threads); }

  Patterns& patterns() { return *patterns_; }
  const std::vector<Terminal>& terminals() const { return terminals_; }
  size_t bytes() const {
    return patterns_->bytes() + keys_.bytes() + arena_.bytes() + successors_.bytes() +
           routes_.bytes();
  }
  Lexing lexing() const { return lexing_; }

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
    Successor step;
    Id length;  // kNone if the terminal cannot end.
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
  std::vector<Thread> outranked_threads(Id state);
  std::vector<Edge> character_edges(std::span<const Thread> threads);
  std::vector<Ending> endings(Id state);
  void add_utf8_moves(Edges edges, Moves& moves);
  void add_byte_moves(Edges edges, Id bytes_after, Id first_byte, Moves& moves);
  void add_endings(std::span<const Ending> endings, Moves& moves);
  std::array<Id, 256> guards_by_byte(Id guard);
  const Bytes& following_bytes(Id terminal);

  // routes.cpp
  void store_successors(Id state, Edges edges);
  Id ending_guard(Id state, Id terminal);
  Id estimate(Id state, Id terminal) const;
  Route route(Id state, Id terminal);

  std::shared_ptr<Patterns> patterns_;
  std::vector<Terminal> terminals_;
  Lexing lexing_;
  const ParseTable& table_;
  Lexer& lexer_;
  std::vector<Id> ignored_;
  Interner<Id> keys_;
  std::vector<Id> key_;
  std::vector<std::optional<Bytes>> following_bytes_;
  Arena arena_;
  FlatMap<std::span<const Successor>> successors_;
  FlatMap<Route> routes_;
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
