// The LALR(1) construction: LR(0) states, with lookaheads after DeRemer and Pennello.
#pragma once

#include "parsing/parse_table.hpp"

namespace psc {

struct Rule {
  Id nonterminal;
  std::vector<Id> symbols;
};

struct Item {
  Id rule, dot;
  auto operator<=>(const Item&) const = default;
};

// The rules, and the items that each state stands for.
struct Items {
  std::vector<Rule> rules;
  Id symbol_count = 0;
  Interner<Item> kernels;

  std::span<const Item> kernel(Id state) const { return kernels[state + 1]; }
};

// Fills in `items.kernels`.
ParseTable build_lalr(Id terminal_count, Items& items);

}  // namespace psc
