#include "parsing/diagnosis.hpp"

namespace psc {

std::vector<std::string> expected_labels(Syntax& syntax, ReadingsView readings) {
  std::vector<Id> terminals;
  auto add_shiftable = [&](Node* top, Ids candidates) {
    for (Id terminal : candidates) {
      if (can_shift(syntax.table, top, terminal)) terminals.push_back(terminal);
    }
  };
  for (const Reading& reading : readings) {
    auto goes_on = [](Move move) { return move.next != Lexer::kDead; };
    if (std::ranges::none_of(syntax.lexer.row(reading.lexer).moves(), goes_on)) continue;
    add_shiftable(reading.stack.get(), syntax.lexer.possible_terminals(reading.lexer));
  }
  for (const Stack& stack : syntax.stacks_at_boundary(readings)) {
    add_shiftable(stack.get(),
                  syntax.table.lookahead_terminals(syntax.table.lookahead(stack->state)));
  }
  if (terminals.empty()) {  // Inside an ignored terminal, such as an open comment.
    for (const Reading& reading : readings) {
      for (Id terminal : syntax.lexer.possible_terminals(reading.lexer)) {
        if (syntax.ignored[terminal] && terminal != kSkip) terminals.push_back(terminal);
      }
    }
  }
  std::vector<std::string> labels;
  for (Id terminal : terminals) labels.push_back(syntax.determiniser->terminals()[terminal].label);
  sort_unique(labels);
  return labels;
}

bool matches(Syntax& syntax, std::string_view text) {
  Readings readings{Syntax::beginning()};
  syntax.feed(readings, text);
  return syntax.accepts_next(readings, kEnd);
}

std::optional<Mismatch> first_mismatch(Syntax& syntax, std::string_view text) {
  if (matches(syntax, text)) return std::nullopt;
  Readings readings{Syntax::beginning()}, next;
  size_t offset = 0;
  for (; offset < text.size(); ++offset, readings.swap(next)) {
    syntax.feed(next = readings, text.substr(offset, 1));
    std::erase_if(next, [&](const Reading& reading) { return !syntax.viable(reading); });
    if (next.empty()) break;
  }
  return Mismatch{offset, expected_labels(syntax, readings)};
}

}  // namespace psc
