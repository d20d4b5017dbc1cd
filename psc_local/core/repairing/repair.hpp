// Removes a grammar's dead ends, changing as few terminals as it can. No valid text is lost.
#pragma once

#include "parsing/syntax.hpp"

namespace psc {

using TerminalPair = std::pair<Id, Id>;

// What is still wrong afterwards.
struct LexingReport {
  bool proved = true;                    // That there is no dead end.
  std::optional<TerminalPair> dead_end;  // The second may be needed after the first, and blocked.
  std::vector<TerminalPair> hidden;      // The first never wins in some place; the second does.
  std::vector<TerminalPair> apart;       // The rules put these side by side, and the lexer never.
  bool gave_up = false;                  // The search met a limit.
};

// For a syntax that has not been used yet. Only scopes with terminals that compete or are
// `looking_ahead` can have dead ends.
LexingReport repair_dead_ends(Syntax& syntax, Ids looking_ahead);

}  // namespace psc
