// Writes a short way out of the open containers, one terminal at a time.
//
// Each step takes the terminal after which the least is left to write. That is priced from the
// rules, except that a roster's closing terminal also costs the members that it still lacks.
#pragma once

#include <map>
#include <tuple>

#include "memory/foresight.hpp"

namespace psc {

class Finisher {
 public:
  struct Step {
    Id terminal;
    std::string text;  // What is left to write of it; nothing if it is a whole token.
    Price price;       // Of that and all after it.
    std::pair<Price, size_t> rank;
    FramePtr frame;  // These two are as it leaves them.
    Stack stack;
  };

  // Needs the grammar's own syntax, not complete tables.
  Finisher(Tracker& tracker, Foresight& foresight);

  // Whether some reading is inside a container, or at its opening terminal.
  bool is_inside(const Strands& strands);
  // From there to the end of the outermost one. Empty if no way was found.
  std::vector<Step> leave(const Strands& strands);
  // For a grammar that starts with a container: whether it has any text.
  bool can_write_any();
  bool is_token(Id terminal) const { return !syntax_.determiniser->terminals()[terminal].pattern; }
  // By terminal: what its rules understate of the object that it opens.
  const std::vector<Id>& surcharges() const { return surcharges_; }

 private:
  using Choice = std::optional<Step>;
  static constexpr int kSight = 2;  // In terminals.

  void find_wrapped();
  const Mark& mark_of(Id symbol) const { return marks_[wrapped_[symbol]]; }
  void price_symbols();
  bool price_rules();
  Price missing_members(const Frame& frame, const Mark& close);
  Price price_left(Id state, Node* node, Id popped, const Frame* frame);
  Price price_below(Node* node, Id pops, Id nonterminal, const Frame* frame);

  std::vector<Step> go_on(Choice first);
  Choice choose(const FramePtr& frame, Node* top, int sight = kSight);
  void consider(const Foresight::Thread& thread, Choice& best, int sight = kSight);
  std::optional<std::string> spell(const Foresight::Thread& thread);
  void look_from(Id depth);

  Foresight& foresight_;
  Syntax& syntax_;
  const Marks& marks_;
  std::vector<Price> lengths_, prices_;         // By terminal, and by symbol.
  std::vector<std::vector<Price>> way_prices_;  // By roster; each with its comma.
  std::vector<Price> comma_prices_;             // By roster.
  std::vector<Id> wrapped_;                     // By symbol: the terminal that it is, or else kEnd.
  std::vector<Id> surcharges_;
  Id horizon_ = 0;  // Containers at this depth and further out count as free.
  Id rules_open_ = 0;
  std::map<std::pair<Id, Id>, Price> tolls_;  // By terminal and the state after it.
  std::map<std::tuple<Node*, Id, Id, const Frame*>, Price> below_;
  std::vector<std::pair<Stack, FramePtr>> priced_;  // So that no others take those addresses.
};

}  // namespace psc
