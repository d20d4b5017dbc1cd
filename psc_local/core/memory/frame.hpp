// The memory: for each open object or array, what it has held so far. Frames never change once
// made, so positions share them. They record facts about the text, the same for all its readings.
#pragma once

#include "memory/marks.hpp"
#include "memory/values.hpp"

namespace psc {

inline constexpr Limit kComparedDepth{2'000, "levels of nesting inside an array of unique items"};

struct Frame;
using FramePtr = std::shared_ptr<const Frame>;  // Null outside all containers.

struct Frame {
  Frame() = default;
  Frame(const Frame&) = default;
  ~Frame();

  bool wants_values() const { return unique || compared_depth; }
  Progress& progress_on(const Marks& marks, Id roster) const;

  // The earlier values that this container may yet equal, so that an item around it would repeat.
  std::span<const Value* const> rivals() const;
  // Whether a repeat may be ahead that the rules leave no way around.
  bool is_at_risk() const;
  // Whether a terminal that starts with this word can still turn out as one that was seen.
  bool echoes(Role role, const std::string& word) const;

  FramePtr parent;
  Id depth = 1;
  Id compared_depth = 0;  // Below the outermost unique array; 0 if there is none around.
  char tag = Value::kObject;
  bool unique = false, awaits_item = true, has_repeat = false;
  Id count = 0;
  std::string key, pieces;  // Of the value that comes next.
  ValueMap parts;           // Without `compared_depth`: only undeclared keys, and no values.
  ValueMap items;           // By identity, if `unique`.
  uint64_t parts_hash = 0;
  uint64_t history = 0;                              // Equal for frames that were made alike.
  const std::vector<std::string>* scarce = nullptr;  // Of this array, or one around it.
  std::vector<std::shared_ptr<Progress>> progress;   // By address of the roster.

 private:
  // Found on demand, and not copied.
  struct Rivals : std::optional<std::vector<const Value*>> {
    Rivals() = default;
    Rivals(const Rivals&) : optional() {}
  };

  template <class Visit>
  void each_rival_part(Visit visit) const;

  mutable Rivals rivals_;
};

// Whether the terminal's text matters to the memory, and if so what that text stands for.
inline bool needs_text(const Frame* frame, const Mark& mark) {
  return frame && !mark.name &&
         (mark.role == Role::kKey || (mark.is_scalar() && frame->wants_values()));
}
std::string word_of(const Frame* frame, const Mark& mark, std::string_view text);

// Whether the memory lets the terminal through, its text aside.
bool admits(const Marks& marks, const Frame* frame, Id terminal);
inline bool is_repeated_key(const Frame* frame, const Mark& mark, const std::string& word) {
  return mark.role == Role::kKey && !mark.name && frame->parts.find(word);
}

// The memory after terminals of one role and word, which the readings have passed together.
FramePtr record(const Marks& marks, const FramePtr& frame, Ids terminals, const std::string& word);

}  // namespace psc
