#include "memory/foresight.hpp"

#include <deque>
#include <set>

namespace psc {
namespace {

constexpr Limit kForesightDepth{3'000, "terminals of lookahead for a new item"};
// Among scarce items a search must reach the end of the array, and has endless ways to fail. It
// gives up past these, and the text is refused.
constexpr size_t kMostScarceSteps = 50'000, kMostScarceTerminals = 1'500;

// Every byte, with those first that make a text read well.
const std::string& bytes_by_preference() {
  static const std::string bytes = [] {
    std::string all = "abcdfghijklmnopqrstuvwxyz0123456789e";
    for (int byte = ' '; byte < ' ' + 256; ++byte) {
      if (all.find(char(byte)) == all.npos && byte != '\\') all += char(byte);
    }
    return all + '\\';
  }();
  return bytes;
}

}  // namespace

Outlook Foresight::outlook(const Strands& strands) {
  bool any_alive = false, all_calm = true;
  for (const Strand& strand : strands) {
    for (const Reading& reading : strand.readings) {
      Outlook own = judge(strand, reading);
      any_alive |= own != Outlook::kDead;
      all_calm &= own == Outlook::kCalm;
      if (any_alive && !all_calm) return Outlook::kOpen;
    }
  }
  return any_alive ? Outlook::kCalm : Outlook::kDead;
}

void Foresight::prune(Strands& strands) {
  for (Strand& strand : strands) {
    std::erase_if(strand.readings,
                  [&](const Reading& reading) { return judge(strand, reading) == Outlook::kDead; });
  }
  tracker_.tidy(strands);
}

Outlook Foresight::judge(const Strand& strand, const Reading& reading) {
  bool any_alive = false, all_calm = true;
  Node* top = reading.stack.get();
  for (Id terminal : syntax_.lexer.possible_terminals(reading.lexer)) {
    if (!syntax_.ignored[terminal] && !can_shift(syntax_.table, top, terminal)) continue;
    begin();
    Outlook own = judge({strand.frame, top, terminal, reading.lexer, strand.text});
    any_alive |= own != Outlook::kDead;
    all_calm &= own == Outlook::kCalm;
    if (any_alive && !all_calm) return Outlook::kOpen;
  }
  return any_alive ? Outlook::kCalm : Outlook::kDead;
}

bool Foresight::is_viable(const Thread& thread) {
  begin();
  return judge(thread) != Outlook::kDead;
}

bool Foresight::can_go_on(const FramePtr& frame, Node* top) {
  begin();
  return !frame || !frame->is_at_risk() || goes_on(frame, top);
}

bool Foresight::works(const Thread& thread, const std::string& word) {
  begin();
  return goes_on_with(thread, word);
}

bool Foresight::each_text(const Thread& thread, const Visitor& visit) {
  begin();
  return search_texts(thread, visit);
}

// The parser must take the terminal.
Outlook Foresight::judge(const Thread& thread) {
  const Frame* frame = thread.frame.get();
  const Mark& mark = marks_[thread.terminal];
  if (!admits(marks_, frame, thread.terminal)) return Outlook::kDead;
  if (!needs_text(frame, mark)) {
    bool is_safe =
        !frame || !frame->wants_values() || goes_on_with(thread, word_of(frame, mark, {}));
    return is_safe ? Outlook::kCalm : Outlook::kDead;
  }
  if (!echoes(thread, thread.text)) {
    return goes_on_unseen(thread, thread.text) ? Outlook::kCalm : Outlook::kDead;
  }
  if (mark.role == Role::kAtom && !frame->scarce && frame->rivals().empty() &&
      std::ranges::binary_search(syntax_.lexer.final_terminals(thread.state), thread.terminal) &&
      !frame->items.find(Value::kAtom + word_of(frame, mark, thread.text))) {
    return Outlook::kOpen;  // As most numbers are: new as they stand.
  }
  // Among scarce items a failure may have nothing to do with the text, of which there is no end.
  constexpr size_t kMostFailures = 256;
  size_t failures = 0;
  bool found = false;
  search_texts(thread, [&](const std::string& text, Id, bool whole) {
    found = whole ? goes_on_with(thread, word_of(frame, mark, text)) : goes_on_unseen(thread, text);
    if (found || !frame->scarce) return found;
    return steps_ > kMostScarceSteps ||
           (mark.role == Role::kAtom && ++failures > kMostFailures + frame->count);
  });
  return found ? Outlook::kOpen : Outlook::kDead;
}

bool Foresight::echoes(const Thread& thread, std::string_view text) const {
  const Mark& mark = marks_[thread.terminal];
  const Frame* frame = thread.frame.get();
  return frame->echoes(mark.role, mark.role == Role::kAtom ? "" : word_of(frame, mark, text));
}

bool Foresight::goes_on_unseen(const Thread& thread, std::string_view text) {
  const Frame* frame = thread.frame.get();
  // No text holds this byte, so the word stands for all that are new.
  return !frame->scarce ||
         goes_on_with(thread, word_of(frame, marks_[thread.terminal], text) + '\xFF');
}

bool Foresight::goes_on_with(const Thread& thread, const std::string& word) {
  if (is_repeated_key(thread.frame.get(), marks_[thread.terminal], word)) return false;
  FramePtr after = record(marks_, thread.frame, {&thread.terminal, 1}, word);
  if (!after || !after->is_at_risk()) return true;
  std::vector<Stack> stacks;
  syntax_.pass(thread.top, thread.terminal, stacks);
  return std::ranges::any_of(stacks, [&](const Stack& stack) {
    if (after->scarce && is_futile(*after, stack.get())) return false;
    path_.push_back(stack.get());
    kForesightDepth.check(path_.size());
    bool found = goes_on(after, stack.get());
    path_.pop_back();
    return found;
  });
}

bool Foresight::is_futile(const Frame& frame, Node* top) const {
  if (steps_ > kMostScarceSteps || path_.size() > kMostScarceTerminals) return true;
  if (!frame.rivals().empty()) return false;
  // An item that leaves the rules of `contains` where they were has only used up a value.
  Node* earlier = top->parent ? top->parent->parent : nullptr;
  if (frame.count && earlier && earlier->state == top->state) {
    return std::ranges::count(path_, earlier);
  }
  constexpr int kMostNested = 16;  // Of one kind of container.
  return frame.compared_depth > kMostNested &&
         std::ranges::count(path_, top->state, &Node::state) > kMostNested;
}

// First what leads to the container's end, and last what opens another. -1 for never: one order of
// keys stands for all.
int Foresight::turn_of(const Frame& frame, const Mark& mark) const {
  if (mark.way == kNone) return mark.role == Role::kClose ? 0 : mark.opens() ? 2 : 1;
  Progress& progress = frame.progress_on(marks_, mark.roster);
  if (progress.can_wait(progress.roster().ways[mark.way].slot)) return -1;
  return !frame.scarce || progress.cheapest({}, true, {}).first_way != mark.way;
}

bool Foresight::goes_on(const FramePtr& frame, Node* top) {
  const ParseTable& table = syntax_.table;
  Id start = syntax_.lexer.start(top->state, kNoGuard);
  for (int turn = 0; turn < 3; ++turn) {
    for (Id terminal : table.lookahead_terminals(table.lookahead(top->state))) {
      if (turn_of(*frame, marks_[terminal]) != turn || !can_shift(table, top, terminal)) continue;
      kForesightSteps.check(++steps_);
      if (judge({frame, top, terminal, start, {}}) != Outlook::kDead) return true;
    }
  }
  return false;
}

// Breadth first over characters. Of the spellings of one word only the first goes on.
bool Foresight::search_texts(const Thread& thread, const Visitor& visit) {
  Lexer& lexer = syntax_.lexer;
  const Mark& mark = marks_[thread.terminal];
  auto holds = [&](Ids terminals) {
    return std::ranges::binary_search(terminals, thread.terminal);
  };
  std::deque<std::pair<std::string, Id>> waiting;
  std::set<std::pair<std::string, Id>> seen;
  auto reach = [&](std::string text, Id state) {
    kForesightSteps.check(++steps_);
    if (!echoes(thread, text)) return visit(text, state, false);
    if (mark.quoted && mark.role != Role::kAtom && unquote(text).inside_escape) {
      waiting.emplace_front(std::move(text), state);
      return false;
    }
    if (!seen.emplace(word_of(thread.frame.get(), mark, text), state).second) return false;
    waiting.emplace_back(text, state);
    return holds(lexer.final_terminals(state)) && visit(text, state, true);
  };
  if (reach(std::string(thread.text), thread.state)) return true;
  while (!waiting.empty()) {
    auto [text, state] = std::move(waiting.front());
    waiting.pop_front();
    const Row& row = lexer.row(state);
    for (char byte : bytes_by_preference()) {
      Id next = row[uint8_t(byte)].next;
      if (next && holds(lexer.possible_terminals(next)) && reach(text + byte, next)) return true;
    }
  }
  return false;
}

}  // namespace psc
