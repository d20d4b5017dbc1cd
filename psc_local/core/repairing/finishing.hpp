// Proves that every stack can be finished although some terminals cannot follow others.
//
// A *kind* is a set of blocked terminals, and says how a text ends. For each transition of the
// parser we find the kinds from which some item can be finished, whatever lies deeper in the stack.
#pragma once

#include "repairing/overlaps.hpp"

namespace psc {

class Finishing {
 public:
  struct Verdict {
    size_t unsure = 0;           // How many places may be dead ends.
    TerminalPair culprit{0, 0};  // A blocked pair at one of them.
  };

  Finishing(const Syntax& syntax, Work& work);

  Verdict judge(const std::set<Blockage>& running, const std::set<Blockage>& written);

 private:
  using Kinds = uint64_t;
  struct Transition {
    Id state, symbol, target;
    auto operator<=>(const Transition&) const = default;
  };

  Id kind_of(const std::vector<Id>& blocked);
  void relate_symbols(const std::vector<Id>& written_kinds);
  Kinds before(Ids symbols, Kinds after) const;
  Kinds finishable(Id state, Id target);
  Kinds at_depth(Id state, Id depth, Id nonterminal);
  bool update_footing(Id state, std::vector<Kinds>& footing);
  bool prove(size_t first, size_t last);
  void settle();
  bool may_come(const Blockage& blockage, Id state);

  const Syntax& syntax_;
  Work& work_;
  std::vector<Transition> transitions_;  // Sorted.
  std::vector<Id> firsts_;               // By state: its first transition.
  FlatMap<Id> numbers_;                  // Of transitions, by state and symbol.
  std::vector<std::vector<Id>> below_;   // By state.
  std::map<std::vector<Id>, std::vector<bool>>
      ending_with_;  // The states that terminals can lead to.
  std::vector<std::vector<Id>> kinds_;
  Kinds all_ = 0;
  std::vector<Kinds> leading_to_;  // By symbol and the kind after it: the kinds before it.
  std::vector<Kinds> proved_;      // By transition.
  std::vector<Kinds> own_;         // By symbol: what is proved on the state at hand.
  FlatMap<Kinds> deeper_;
};

}  // namespace psc
