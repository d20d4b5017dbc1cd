#include "memory/tracker.hpp"

namespace psc {
namespace {

Id boundary_after(const Stack&) { return Lexer::kBoundary; }

uint64_t history_of(const Strand& strand) { return strand.frame ? strand.frame->history : 0; }

}  // namespace

Readings readings_of(const Strands& strands) {
  Readings readings;
  for (const Strand& strand : strands) append(readings, strand.readings);
  return readings;
}

bool Tracker::feed(Strands& strands, std::string_view bytes) {
  bool unrefused = true;
  for (uint8_t byte : bytes) {
    if (strands.empty()) break;
    if (!runs_on(strands, byte)) unrefused &= feed_byte(strands, byte);
  }
  return unrefused;
}

// The usual byte, at which no terminal ends.
bool Tracker::runs_on(Strands& strands, uint8_t byte) {
  if (strands.size() > 1 || strands[0].readings.size() > 1) return false;
  Id& state = strands[0].readings[0].lexer;
  Move move = syntax.lexer.row(state)[byte];
  if (!move.next || move.endings) return false;
  state = move.next;
  if (strands[0].frame) strands[0].text += char(byte);
  return true;
}

bool Tracker::feed_byte(Strands& strands, uint8_t byte) {
  Lexer& lexer = syntax.lexer;
  bool unrefused = true;
  Strands ended;
  for (Strand& strand : strands) {
    events_.clear();
    for (Reading& reading : strand.readings) {
      Move move = lexer.row(reading.lexer)[byte];
      for (Ending ending : lexer.endings[move.endings]) {
        unrefused &= pass(strand, reading.stack.get(), ending.terminal, [&](const Stack& stack) {
          return lexer.row(lexer.start(stack->state, ending.guard))[byte].next;
        });
      }
      reading.lexer = move.next;
    }
    const char first = char(byte);
    take_events(strand, {&first, 1}, ended);
    std::erase_if(strand.readings, [](const Reading& reading) { return !reading.lexer; });
    if (strand.readings.size() > 1) Syntax::merge(strand.readings);
    if (strand.frame) strand.text += first;
  }
  std::erase_if(strands, [](const Strand& strand) { return strand.readings.empty(); });
  std::ranges::move(ended, std::back_inserter(strands));
  if (strands.size() > 1) tidy(strands);
  return unrefused;
}

template <class LexerAfter>
bool Tracker::pass(const Strand& strand, Node* top, Id terminal, LexerAfter lexer_after) {
  stacks_.clear();
  syntax.pass(top, terminal, stacks_);
  std::erase_if(stacks_, [&](const Stack& stack) { return !lexer_after(stack); });
  if (stacks_.empty()) return true;
  const Mark& mark = marks[terminal];
  const Frame* frame = strand.frame.get();
  if (!admits(marks, frame, terminal)) return false;
  std::string word = word_of(frame, mark, strand.text);
  if (is_repeated_key(frame, mark, word)) return false;
  auto event = std::ranges::find_if(
      events_, [&](const Event& other) { return other.role == mark.role && other.word == word; });
  if (event == events_.end()) event = events_.insert(event, {mark.role, std::move(word), {}, {}});
  event->terminals.push_back(terminal);
  for (Stack& stack : stacks_) event->readings.push_back({lexer_after(stack), std::move(stack)});
  return true;
}

void Tracker::take_events(const Strand& strand, std::string_view next_text, Strands& strands) {
  for (Event& event : events_) {
    sort_unique(event.terminals);
    if (event.readings.size() > 1) Syntax::merge(event.readings);
    strands.push_back({record(marks, strand.frame, event.terminals, event.word),
                       std::string(next_text), std::move(event.readings)});
  }
  events_.clear();
}

Strands Tracker::at_boundary(const Strands& strands) {
  Strands ended;
  for (const Strand& strand : strands) {
    events_.clear();
    for (const Reading& reading : strand.readings) {
      for (Id terminal : syntax.lexer.final_terminals(reading.lexer)) {
        pass(strand, reading.stack.get(), terminal, boundary_after);
      }
    }
    take_events(strand, {}, ended);
  }
  return ended;
}

Strands Tracker::after_token(const Strands& strands, Id terminal) {
  Strands after;
  for (const Strand& strand : at_boundary(strands)) {
    for (const Reading& reading : strand.readings) {
      pass(strand, reading.stack.get(), terminal, boundary_after);
    }
    take_events(strand, {}, after);
  }
  return after;
}

bool Tracker::accepts_next(const Strands& strands, Id token_terminal) {
  return !after_token(strands, token_terminal).empty();
}

void Tracker::tidy(Strands& strands) {
  std::erase_if(strands, [](const Strand& strand) { return strand.readings.empty(); });
  for (Strand& strand : strands) {
    auto is_read = [&](const Reading& reading) {
      return std::ranges::any_of(syntax.lexer.possible_terminals(reading.lexer), [&](Id terminal) {
        return needs_text(strand.frame.get(), marks[terminal]);
      });
    };
    if (!strand.text.empty() && std::ranges::none_of(strand.readings, is_read)) strand.text.clear();
  }
  if (strands.size() < 2) return;
  auto key = [](const Strand& one) {
    return std::pair(history_of(one), std::string_view(one.text));
  };
  std::ranges::sort(strands, {}, key);
  size_t kept = 0;
  for (size_t at = 1; at < strands.size(); ++at) {
    if (key(strands[at]) == key(strands[kept])) {
      append(strands[kept].readings, strands[at].readings);
      Syntax::merge(strands[kept].readings);
    } else {
      std::swap(strands[++kept], strands[at]);
    }
  }
  strands.resize(kept + 1);
  kReadings.check(strands.size());
}

}  // namespace psc
