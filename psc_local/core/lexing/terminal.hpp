// A terminal, and how it competes with the others.
#pragma once

#include <optional>

#include "lexing/patterns.hpp"

namespace psc {

enum class Lexing {
  kFree,        // Competes with nothing.
  kContextual,  // Competes where the parser can take it, or skip it.
  kReserved,    // Competes wherever a terminal of its scope can come.
};

// What has been changed about a terminal so that it makes no dead end.
struct Repair {
  std::vector<Id> yields_to;  // Sorted. Before these it may end although a longer match exists.
  bool unbeaten = false;      // It no longer loses to other terminals.
  // Of an ignored terminal: it is allowed only where the parser can take one of these.
  std::optional<std::vector<Id>> needs;
};

struct Terminal {
  Id pattern = Patterns::kNothing;  // Nothing for a terminal that is a whole token.
  int priority = 0;
  bool ignored = false;
  std::string label;
  Lexing lexing = Lexing::kFree;
  // Terminals compete within a scope. For one scope, the text ends where another begins.
  Id scope = 0;
  Id rank = 0;  // The lowest wins a tie, and equals all do.
  bool lazy = false;
  std::vector<Id> skips;  // The ignored terminals that may follow it.
  Repair repair;

  bool competes_with(const Terminal& other) const {
    return scope == other.scope && lexing != Lexing::kFree && other.lexing != Lexing::kFree;
  }
};

}  // namespace psc
