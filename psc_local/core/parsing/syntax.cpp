#include "parsing/syntax.hpp"

namespace psc {

Syntax::Syntax(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals, Items rules)
    : items(std::move(rules)), table(build_lalr(Id(terminals.size()), items)) {
  for (const Terminal& terminal : terminals) ignored.push_back(terminal.ignored);
  determiniser =
      std::make_unique<Determiniser>(std::move(patterns), std::move(terminals), table, lexer);
}

Syntax::Syntax(ParseTable table, std::vector<Id> ignored)
    : table(std::move(table)), ignored(std::move(ignored)) {}

void Syntax::pass(Node* top, Id terminal, std::vector<Stack>& stacks) const {
  if (ignored[terminal]) stacks.emplace_back(top);
  shift(table, top, terminal, stacks);
}

void Syntax::feed(Readings& readings, std::string_view bytes) {
  for (uint8_t byte : bytes) {
    if (readings.size() == 1) {
      Move move = lexer.row(readings[0].lexer)[byte];
      if (move.next && !move.endings) [[likely]] {
        readings[0].lexer = move.next;
        continue;
      }
    } else if (readings.empty()) {
      return;
    }
    feed_byte(readings, byte);
  }
}

void Syntax::feed_byte(Readings& readings, uint8_t byte) {
  next_.clear();
  for (Reading& reading : readings) {
    Move move = lexer.row(reading.lexer)[byte];
    for (auto [terminal, guard] : lexer.endings[move.endings]) {
      stacks_.clear();
      pass(reading.stack.get(), terminal, stacks_);
      for (Stack& stack : stacks_) {
        Id state = lexer.row(lexer.start(stack->state, guard))[byte].next;
        if (state) next_.push_back({state, std::move(stack)});
      }
    }
    if (move.next) next_.push_back({move.next, std::move(reading.stack)});
  }
  if (next_.size() > 1) merge(next_);
  readings.swap(next_);
  next_.clear();
}

void Syntax::merge(Readings& readings) {
  auto key = [](const Reading& reading) { return pair_key(reading.lexer, reading.stack->state); };
  std::ranges::sort(readings, {}, key);
  size_t kept = 0;
  for (size_t first = 0, last = 0; first < readings.size(); first = last) {
    while (last < readings.size() && key(readings[last]) == key(readings[first])) ++last;
    if (last - first > 1) {
      std::vector<Node*> tops;
      for (size_t at = first; at < last; ++at) tops.push_back(readings[at].stack.get());
      readings[first].stack = merge_stacks(tops);
    }
    std::swap(readings[kept++], readings[first]);
  }
  readings.resize(kept);
  kReadings.check(kept);
}

bool Syntax::viable(const Reading& reading) {
  return std::ranges::any_of(lexer.possible_terminals(reading.lexer), [&](Id terminal) {
    return ignored[terminal] || can_shift(table, reading.stack.get(), terminal);
  });
}

bool Syntax::any_viable(ReadingsView readings) {
  return std::ranges::any_of(readings, [&](const Reading& reading) { return viable(reading); });
}

std::vector<Stack> Syntax::stacks_at_boundary(ReadingsView readings) {
  std::vector<Stack> stacks;
  for (const Reading& reading : readings) {
    for (Id terminal : lexer.final_terminals(reading.lexer)) {
      pass(reading.stack.get(), terminal, stacks);
    }
  }
  return stacks;
}

bool Syntax::accepts_next(ReadingsView readings, Id token_terminal) {
  return std::ranges::any_of(stacks_at_boundary(readings), [&](const Stack& stack) {
    return can_shift(table, stack.get(), token_terminal);
  });
}

}  // namespace psc
