#include "memory/verdicts.hpp"

#include "memory/finisher.hpp"

namespace psc {

std::vector<std::string> expected_labels(Tracker& tracker, const Strands& strands) {
  Syntax& syntax = tracker.syntax;
  Foresight foresight(tracker);
  std::vector<std::string> labels;
  auto add = [&](const Foresight::Thread& thread) {
    if (!can_shift(syntax.table, thread.top, thread.terminal) || !foresight.is_viable(thread))
      return;
    const Frame* frame = thread.frame.get();
    const Mark& mark = tracker.marks[thread.terminal];
    bool must_differ =
        needs_text(frame, mark) && frame->echoes(mark.role, word_of(frame, mark, thread.text));
    labels.push_back(syntax.determiniser->terminals()[thread.terminal].label +
                     (must_differ ? " (without a repeat)" : ""));
  };
  for (const auto& [frame, text, readings] : strands) {
    for (const auto& [state, stack] : readings) {
      auto goes_on = [](Move move) { return move.next != Lexer::kDead; };
      if (std::ranges::none_of(syntax.lexer.row(state).moves(), goes_on)) continue;
      for (Id id : syntax.lexer.possible_terminals(state))
        add({frame, stack.get(), id, state, text});
    }
  }
  for (const Strand& strand : tracker.at_boundary(strands)) {
    for (const Reading& reading : strand.readings) {
      Node* top = reading.stack.get();
      for (Id id : syntax.table.lookahead_terminals(syntax.table.lookahead(top->state))) {
        add({strand.frame, top, id, syntax.lexer.start(top->state, kNoGuard), {}});
      }
    }
  }
  sort_unique(labels);
  return labels.empty() ? expected_labels(syntax, readings_of(strands)) : labels;
}

bool matches_marked(Syntax& syntax, std::string_view text) {
  Tracker tracker(syntax);
  Strands strands = Tracker::beginning();
  tracker.feed(strands, text);
  return tracker.accepts_next(strands, kEnd);
}

// Foresight is dear, and a prefix that can be finished vouches for all shorter ones. So it is asked
// at the end of each block, and at each byte only in the block where it fails.
std::optional<Mismatch> first_mismatch_marked(Syntax& syntax, std::string_view text) {
  if (matches_marked(syntax, text)) return std::nullopt;
  Tracker tracker(syntax);
  Foresight foresight(tracker);
  Strands strands = Tracker::beginning(), next;
  size_t offset = 0;
  for (size_t block : {size_t{1} << 16, size_t{256}, size_t{1}}) {
    for (; offset + block <= text.size(); offset += block, strands.swap(next)) {
      tracker.feed(next = strands, text.substr(offset, block));
      foresight.prune(next);
      if (next.empty()) break;
    }
  }
  return Mismatch{offset, expected_labels(tracker, strands)};
}

bool can_write_any(Syntax& syntax) {
  Tracker tracker(syntax);
  Foresight foresight(tracker);
  return Finisher(tracker, foresight).can_write_any();
}

}  // namespace psc
