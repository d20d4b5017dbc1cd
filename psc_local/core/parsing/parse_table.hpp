// An LALR(1) table that keeps its conflicts. No rule is empty, so every reduction pops.
//
// Terminals come first among the symbols. The first nonterminal is the root: its rules end with
// kEnd and are never reduced, so shifting kEnd accepts.
#pragma once

#include "containers/interner.hpp"

namespace psc {

inline constexpr Id kEnd = 0;   // The terminal that end-of-generation tokens spell.
inline constexpr Id kSkip = 1;  // An ignored terminal of no length, which a text starts with.

struct Action {
  Id target;  // The state to push, or the nonterminal to reduce to.
  Id pops;    // 0 for a shift.
  auto operator<=>(const Action&) const = default;
};

struct TableEntry {
  Id state, symbol;
  Action action;
  auto operator<=>(const TableEntry&) const = default;
};

class ParseTable {
 public:
  ParseTable(Id terminal_count, Id state_count, std::vector<TableEntry> entries);

  std::span<const Action> actions(Id state, Id terminal) const {
    const Action* cell = cells_.find(pair_key(state, terminal));
    if (!cell) return {};
    return cell->pops == kConflict ? conflicts_[cell->target] : std::span(cell, 1);
  }

  // The state after a nonterminal, or kNone.
  Id after(Id state, Id nonterminal) const {
    const Action* cell = cells_.find(pair_key(state, nonterminal));
    return cell ? cell->target : kNone;
  }

  // States that act on the same terminals share a lookahead id.
  Id lookahead(Id state) const { return lookahead_[state]; }
  Ids lookahead_terminals(Id lookahead) const { return lookaheads_[lookahead]; }
  Id lookahead_count() const { return lookaheads_.size(); }
  Ids states_shifting(Id terminal) const { return entered_by_[terminal]; }

  Id terminal_count() const { return Id(entered_by_.size()); }
  Id state_count() const { return Id(lookahead_.size()); }
  std::vector<TableEntry> entries() const;
  // Calls visit(state, symbol, target) for each shift and each move on a nonterminal.
  template <class Visit>
  void for_each_push(Visit visit) const {
    cells_.for_each([&](Id state, Id symbol, Action cell) {
      for (Action action :
           cell.pops == kConflict ? conflicts_[cell.target] : std::span<const Action>(&cell, 1)) {
        if (!action.pops) visit(state, symbol, action.target);
      }
    });
  }

 private:
  static constexpr Id kConflict = kNone;

  FlatMap<Action> cells_;
  Interner<Action> conflicts_;
  Interner<Id> lookaheads_;
  std::vector<Id> lookahead_;
  std::vector<std::vector<Id>> entered_by_;
};

}  // namespace psc
