// Finds which terminals the lexer keeps from following which, by running it to closure.
#pragma once

#include <map>
#include <set>

#include "repairing/repair.hpp"
#include "repairing/work.hpp"

namespace psc {

// The terminals that the parser could take after one, but that no spelling lets follow it.
struct Blockage {
  Id terminal;
  std::vector<Id> blocked;
  std::vector<Id> alongside;  // Terminals that the text so far could always become instead.
  std::vector<Id> after;      // The terminals that it comes right after; none if any may be.
  auto operator<=>(const Blockage&) const = default;
};

struct Overlaps {
  std::set<Blockage> running;              // From some place inside the terminal.
  std::set<Blockage> written;              // Even from its start.
  std::vector<std::vector<bool>> follows;  // By terminal: those that follow it in some text.
  // The blocked pairs whose second never wins there, whatever came before; with a parser state.
  std::map<TerminalPair, Id> hidden;
  // The pairs whose first, by what it rules out, limits how the second can end.
  std::set<TerminalPair> limiting;
  bool complete = true;  // False if the lexer had too many states to visit.
};

// A terminal without a pattern stands for one that fits wherever a text may end.
Overlaps find_overlaps(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals,
                       const ParseTable& table, Work& work);

}  // namespace psc
