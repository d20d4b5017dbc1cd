// Steps readings as Syntax does, with a memory beside them.
#pragma once

#include "memory/frame.hpp"
#include "parsing/syntax.hpp"

namespace psc {

// The readings that agree on the memory. Plain JSON has one strand, however ambiguous its schema.
struct Strand {
  FramePtr frame;
  std::string text;  // Of the running terminal; it may be dropped if no mark needs it.
  Readings readings;
};
using Strands = std::vector<Strand>;

Readings readings_of(const Strands& strands);

class Tracker {
 public:
  explicit Tracker(Syntax& syntax) : syntax(syntax), marks(*syntax.marks) {}

  static Strands beginning() { return {{nullptr, {}, {Syntax::beginning()}}}; }

  // Readings that lead nowhere may stay. False if the memory refused what the parser took.
  bool feed(Strands& strands, std::string_view bytes);
  // After a terminal that is a whole token.
  Strands after_token(const Strands& strands, Id terminal);
  // Once the running terminal has ended with no byte after it.
  Strands at_boundary(const Strands& strands);
  bool accepts_next(const Strands& strands, Id token_terminal);
  // Drops needless texts and empty strands, and joins the strands that are then alike.
  void tidy(Strands& strands);

  Syntax& syntax;
  const Marks& marks;

 private:
  // Terminals of one role and word that end at one place.
  struct Event {
    Role role;
    std::string word;
    std::vector<Id> terminals;
    Readings readings;
  };

  bool runs_on(Strands& strands, uint8_t byte);
  bool feed_byte(Strands& strands, uint8_t byte);
  template <class LexerAfter>
  bool pass(const Strand& strand, Node* top, Id terminal, LexerAfter lexer_after);
  void take_events(const Strand& strand, std::string_view next_text, Strands& strands);

  std::vector<Event> events_;
  std::vector<Stack> stacks_;
};

}  // namespace psc
