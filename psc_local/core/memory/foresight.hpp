// Tells whether a text can still be finished under its memory.
//
// A roster answers for its own object. What is left is that a key or an item must turn out new.
// Only finitely many were seen, so a search need only follow the text while it echoes one of them.
#pragma once

#include <functional>

#include "memory/tracker.hpp"

namespace psc {

inline constexpr Limit kForesightSteps{2'000'000, "steps searched for a new key or item"};

enum class Outlook {
  kDead,
  kOpen,  // It can be finished.
  kCalm,  // Also after any further bytes that the running terminals take.
};

class Foresight {
 public:
  // A terminal that has got as far as a lexer state, with this text, on this stack.
  struct Thread {
    const FramePtr& frame;
    Node* top;
    Id terminal, state;
    std::string_view text;
  };
  // Gets a text and the lexer state after it. The text is whole, or else new however it goes on.
  using Visitor = std::function<bool(const std::string& text, Id state, bool whole)>;

  explicit Foresight(Tracker& tracker)
      : tracker_(tracker), syntax_(tracker.syntax), marks_(tracker.marks) {}

  Outlook outlook(const Strands& strands);
  // Drops the readings that cannot be finished.
  void prune(Strands& strands);
  bool is_viable(const Thread& thread);
  bool can_go_on(const FramePtr& frame, Node* top);
  // Whether the text can be finished if the terminal stands for this word.
  bool works(const Thread& thread, const std::string& word);
  // Goes through the ways on, shortest first, until `visit` returns true; and returns whether it
  // did.
  bool each_text(const Thread& thread, const Visitor& visit);

 private:
  void begin() {
    steps_ = 0;
    path_.clear();
  }
  Outlook judge(const Strand& strand, const Reading& reading);
  Outlook judge(const Thread& thread);
  bool echoes(const Thread& thread, std::string_view text) const;
  bool is_futile(const Frame& frame, Node* top) const;
  int turn_of(const Frame& frame, const Mark& mark) const;
  bool goes_on(const FramePtr& frame, Node* top);
  bool goes_on_with(const Thread& thread, const std::string& word);
  bool goes_on_unseen(const Thread& thread, std::string_view text);
  bool search_texts(const Thread& thread, const Visitor& visit);

  Tracker& tracker_;
  Syntax& syntax_;
  const Marks& marks_;
  size_t steps_ = 0;
  std::vector<Node*> path_;  // The stacks that the search has made.
};

}  // namespace psc
