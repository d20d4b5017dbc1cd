#include "memory/frame.hpp"

#include <utility>

namespace psc {
namespace {

using NewFrame = std::shared_ptr<Frame>;

const Roster* roster_of(const std::shared_ptr<Progress>& progress) { return &progress->roster(); }

NewFrame successor(const Frame& frame, Ids terminals, std::string_view word) {
  auto next = std::make_shared<Frame>(frame);
  next->history = mix(frame.history, hash_of(word));
  for (Id terminal : terminals) next->history = mix(next->history, terminal);
  return next;
}

FramePtr opened(const Marks& marks, const FramePtr& parent, Ids terminals) {
  auto frame = std::make_shared<Frame>();
  if (parent) {
    frame->parent = parent;
    frame->depth = parent->depth + 1;
    frame->compared_depth = parent->wants_values() ? parent->compared_depth + 1 : 0;
    frame->scarce = parent->scarce;
    frame->history = parent->history;
    kComparedDepth.check(frame->compared_depth);
  }
  for (Id terminal : terminals) {
    const Mark& mark = marks[terminal];
    frame->unique |= mark.unique;
    frame->history = mix(frame->history, terminal);
    if (mark.scarce && !frame->scarce) frame->scarce = &*mark.scarce;
  }
  if (marks[terminals[0]].role == Role::kArray) {
    frame->tag = Value::kArray;
    frame->key = '0';
  }
  return frame;
}

// Keeps only the rosters of these terminals: the readings of all others have ended.
void advance_rosters(const Marks& marks, const Frame& frame, Ids terminals, Frame& next) {
  std::vector<std::pair<Id, Id>> by_roster;
  for (Id terminal : terminals) {
    if (marks[terminal].roster != kNone) by_roster.emplace_back(marks[terminal].roster, terminal);
  }
  std::ranges::sort(by_roster);
  next.progress.clear();
  for (Id last = kNone; auto [roster, terminal] : by_roster) {
    const Mark& mark = marks[terminal];
    if (std::exchange(last, roster) != roster) {
      next.progress.push_back(std::make_shared<Progress>(frame.progress_on(marks, roster)));
      if (mark.role == Role::kKey) {
        next.progress.back()->add_member(marks.rosters[roster].ways[mark.way].slot);
      }
    }
    if (mark.role == Role::kComma) next.progress.back()->meet(mark.meets);
  }
}

FramePtr with_key(const Marks& marks, const FramePtr& frame, Ids terminals,
                  const std::string& key) {
  bool is_undeclared = std::ranges::any_of(terminals, [&](Id id) { return !marks[id].name; });
  bool is_listed = std::ranges::any_of(terminals, [&](Id id) { return marks[id].roster != kNone; });
  if (!is_undeclared && !is_listed && !frame->compared_depth) return frame;
  NewFrame next = successor(*frame, terminals, key);
  advance_rosters(marks, *frame, terminals, *next);
  if (is_undeclared || frame->compared_depth) next->parts.set(key, nullptr);
  if (frame->compared_depth) next->key = key;
  return next;
}

FramePtr with_comma(const Marks& marks, const FramePtr& frame, Ids terminals) {
  bool meets = std::ranges::any_of(terminals, [&](Id id) { return !marks[id].meets.empty(); });
  if (!meets && !frame->unique) return frame;
  NewFrame next = successor(*frame, terminals, {});
  advance_rosters(marks, *frame, terminals, *next);
  next->awaits_item = true;
  next->has_repeat = false;  // Only readings that allow a repeat come past one.
  next->unique = std::ranges::any_of(terminals, [&](Id id) { return marks[id].unique; });
  if (!next->wants_values()) next->scarce = nullptr;
  return next;
}

FramePtr with_value(const Frame& frame, std::string identity, ValueMap parts) {
  NewFrame next = successor(frame, {}, identity);
  auto value = std::make_shared<const Value>(Value{std::move(identity), std::move(parts)});
  ++next->count;
  next->awaits_item = false;
  next->pieces.clear();
  if (frame.compared_depth) {
    next->parts.set(frame.key, value);
    next->parts_hash += mix(hash_of(frame.key), hash_of(value->identity));
    if (frame.tag == Value::kArray) next->key = std::to_string(next->count);
  }
  if (frame.unique && !(next->has_repeat = frame.items.find(value->identity))) {
    next->items.set(value->identity, value);
  }
  return next;
}

}  // namespace

// Without recursion: containers can nest as deeply as the text is long.
Frame::~Frame() {
  while (parent.use_count() == 1) parent = FramePtr(parent->parent);
}

Progress& Frame::progress_on(const Marks& marks, Id roster) const {
  const Roster* wanted = &marks.rosters[roster];
  auto found = std::ranges::lower_bound(progress, wanted, {}, roster_of);
  bool has_begun = found != progress.end() && roster_of(*found) == wanted;
  return has_begun ? **found : *marks.beginnings[roster];
}

// What the rivals hold where this container's next value goes.
template <class Visit>
void Frame::each_rival_part(Visit visit) const {
  for (const Value* rival : rivals()) {
    if (const auto* part = rival->parts.find(key)) visit(*part->value);
  }
}

std::span<const Value* const> Frame::rivals() const {
  if (!compared_depth) return {};
  if (rivals_) return *rivals_;
  std::vector<const Value*> found;
  auto consider = [&](const Value& rival) {
    auto agrees = [&](const ValueMap::Entry& own) {
      const auto* theirs = rival.parts.find(own.word);
      return theirs && (!own.value || own.value->identity == theirs->value->identity);
    };
    if (rival.identity[0] == tag && parts.all_of(agrees)) found.push_back(&rival);
    return true;
  };
  parent->each_rival_part(consider);
  if (parent->unique) parent->items.all_of([&](const auto& item) { return consider(*item.value); });
  return rivals_.emplace(std::move(found));
}

bool Frame::is_at_risk() const {
  return scarce || has_repeat || (unique && awaits_item && !items.empty()) || !rivals().empty();
}

bool Frame::echoes(Role role, const std::string& word) const {
  if (scarce && role == Role::kAtom) return true;
  if (scarce) {
    auto next = std::ranges::lower_bound(*scarce, word);
    if (next != scarce->end() && next->starts_with(word)) return true;
  }
  if (role == Role::kKey) {
    auto has_such_key = [&](const Value* rival) { return rival->parts.has_prefix(word); };
    return parts.has_prefix(word) || std::ranges::any_of(rivals(), has_such_key);
  }
  // An exponent can turn the start of any number into any other.
  std::string start =
      role == Role::kAtom ? std::string(1, Value::kAtom) : Value::kString + pieces + word;
  bool found = unique && items.has_prefix(start);
  if (!found)
    each_rival_part([&](const Value& part) { found |= part.identity.starts_with(start); });
  return found;
}

std::string word_of(const Frame* frame, const Mark& mark, std::string_view text) {
  if (!needs_text(frame, mark)) {
    bool matters = frame && (mark.role == Role::kKey || frame->wants_values());
    return matters ? mark.name.value_or("") : "";
  }
  if (mark.role == Role::kAtom) return canonical_atom(text);
  return mark.quoted ? unquote(text).text : std::string(text);
}

bool admits(const Marks& marks, const Frame* frame, Id terminal) {
  const Mark& mark = marks[terminal];
  if (mark.role < Role::kKey || mark.is_scalar()) return true;
  if (!frame || (mark.unique && frame->has_repeat)) return false;
  if (mark.roster == kNone) return true;
  Progress& progress = frame->progress_on(marks, mark.roster);
  if (mark.role == Role::kKey) return progress.admits_member(mark.way);
  return mark.role == Role::kComma ? progress.admits_more(mark.meets)
                                   : progress.admits_end(mark.meets);
}

FramePtr record(const Marks& marks, const FramePtr& frame, Ids terminals, const std::string& word) {
  const Mark& mark = marks[terminals[0]];
  if (mark.opens()) return opened(marks, frame, terminals);
  if (mark.role == Role::kKey) return with_key(marks, frame, terminals, word);
  if (mark.role == Role::kComma) return with_comma(marks, frame, terminals);
  if (mark.role == Role::kClose) {
    if (!frame->compared_depth) return frame->parent;
    return with_value(*frame->parent, frame->tag + std::to_string(frame->parts_hash), frame->parts);
  }
  if (!mark.is_scalar() || !frame || !frame->wants_values()) return frame;
  if (mark.role == Role::kAtom) return with_value(*frame, Value::kAtom + word, {});
  if (mark.role == Role::kString)
    return with_value(*frame, Value::kString + frame->pieces + word, {});
  NewFrame next = successor(*frame, terminals, word);
  next->pieces += word;
  return next;
}

}  // namespace psc
