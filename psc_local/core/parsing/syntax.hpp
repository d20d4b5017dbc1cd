// A grammar's lexer and parser, and the readings of a text under them. It knows no vocabulary.
#pragma once

#include <string_view>

#include "lexing/determiniser.hpp"
#include "parsing/lalr.hpp"
#include "parsing/stack.hpp"

namespace psc {

// One way to lex the text so far. The stack holds the terminals before the one that is running.
struct Reading {
  Id lexer;
  Stack stack;
};
using Readings = std::vector<Reading>;
using ReadingsView = std::span<const Reading>;

struct Marks;

class Syntax {
 public:
  Syntax(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals, Items items);
  // For complete tables, whose lexer the caller fills in.
  Syntax(ParseTable table, std::vector<Id> ignored);
  Syntax(const Syntax&) = delete;

  static Reading beginning() { return {Lexer::kBoundary, new Node(0, nullptr)}; }

  // Readings that are not viable may stay in the result.
  void feed(Readings& readings, std::string_view bytes);
  bool viable(const Reading& reading);
  bool any_viable(ReadingsView readings);
  // Appends the stacks that passing a terminal leads to.
  void pass(Node* top, Id terminal, std::vector<Stack>& stacks) const;
  // The stacks once the running terminal has ended with no byte after it.
  std::vector<Stack> stacks_at_boundary(ReadingsView readings);
  bool accepts_next(ReadingsView readings, Id token_terminal);
  static void merge(Readings& readings);

  Items items;  // Empty in complete tables.
  ParseTable table;
  std::vector<Id> ignored;  // A flag for each terminal.
  Lexer lexer;
  std::unique_ptr<Determiniser> determiniser;  // Null in complete tables.
  std::shared_ptr<const Marks> marks;  // If there are any, only memory/ reads texts exactly.

 private:
  void feed_byte(Readings& readings, uint8_t byte);

  Readings next_;
  std::vector<Stack> stacks_;
};

}  // namespace psc
