// Marks and rosters, for psc_local.grammar.
#include "bindings/bindings.hpp"
#include "memory/census.hpp"
#include "memory/marks.hpp"
#include "memory/verdicts.hpp"

namespace psc {
namespace {

using IdList = std::vector<Id>;
using SlotTuple = std::tuple<bool, Id, Id>;
using RosterTuple = std::tuple<std::vector<SlotTuple>, Id, std::optional<Id>, std::vector<IdList>>;
// The terminal, then the fields of marks.py's Mark, and whether its pattern is a JSON string.
using MarkTuple = std::tuple<Id, Id, std::optional<nb::str>, bool, std::optional<Id>, Id, IdList,
                             bool, std::optional<std::vector<nb::str>>, bool>;

bool all_below(const IdList& ids, size_t bound) {
  return std::ranges::all_of(ids, [&](Id id) { return id < bound; });
}

// Lone surrogates too, as `unquote` gives them.
std::string encoded(const nb::str& text) {
  std::string bytes;
  for (Py_ssize_t at = 0, end = PyUnicode_GetLength(text.ptr()); at < end; ++at) {
    append_utf8(bytes, PyUnicode_ReadChar(text.ptr(), at));
  }
  return bytes;
}

Roster make_roster(const RosterTuple& row) {
  const auto& [slots, least, most, clauses] = row;
  Roster roster;
  roster.least = least;
  roster.most = most.value_or(kNone);
  for (auto [required, capacity, rank] : slots) {
    expect(!required || capacity == 1, "a required slot holds one key");
    roster.slots.push_back({required, capacity, rank});
  }
  expect(std::ranges::is_sorted(roster.slots, {}, &Roster::Slot::rank), "slots go by rank");
  for (const IdList& absent : clauses) {
    expect(all_below(absent, slots.size()), "no such slot");
    roster.clauses.push_back({absent, {}});
    for (Id slot : absent) roster.slots[slot].awaited_empty = true;
  }
  return roster;
}

Id add_way(Roster& roster, Id slot, const IdList& meets) {
  expect(slot < roster.slots.size() && all_below(meets, roster.clauses.size()), "no such member");
  return roster.add_way(slot, meets);
}

bool can_fill(const RosterTuple& row, const std::vector<std::pair<Id, IdList>>& ways) {
  Roster roster = make_roster(row);
  for (const auto& [slot, meets] : ways) add_way(roster, slot, meets);
  auto is_lacking = [](const Roster::Slot& slot) { return slot.required && slot.ways.empty(); };
  return std::ranges::none_of(roster.slots, is_lacking) &&
         Progress(roster).cheapest({}, false, {}).price < kPriceless;
}

Mark make_mark(const MarkTuple& row, std::vector<Roster>& rosters) {
  const auto& [terminal, role, name, quoted, roster, slot, meets, unique, scarce, is_json] = row;
  expect(role <= Id(Role::kPiece), "no such role");
  Mark mark;
  mark.role = Role(role);
  if (name) mark.name = encoded(*name);
  mark.quoted = quoted;
  mark.unique = unique;
  mark.is_json_string = is_json;
  if (scarce) {
    mark.scarce.emplace();
    for (const nb::str& text : *scarce) mark.scarce->push_back(encoded(text));
    sort_unique(*mark.scarce);
  }
  if (!roster) return mark;
  expect(*roster < rosters.size() && all_below(meets, rosters[*roster].clauses.size()),
         "no such roster or clause");
  mark.roster = *roster;
  mark.meets = meets;
  if (mark.role == Role::kKey) mark.way = add_way(rosters[*roster], slot, meets);
  return mark;
}

void set_marks(Syntax& syntax, const std::vector<RosterTuple>& rosters,
               const std::vector<MarkTuple>& rows) {
  auto marks = std::make_shared<Marks>();
  for (const RosterTuple& row : rosters) marks->rosters.push_back(make_roster(row));
  marks->of_terminals.resize(syntax.table.terminal_count());
  for (const MarkTuple& row : rows) {
    Id terminal = std::get<0>(row);
    expect(terminal > kSkip && terminal < marks->of_terminals.size(), "no such terminal");
    marks->of_terminals[terminal] = make_mark(row, marks->rosters);
    if (!marks->of_terminals[terminal].opens()) continue;
    Id pattern = syntax.determiniser->terminals()[terminal].pattern;
    for (const Edge& edge : syntax.determiniser->patterns().text_edges(pattern)) {
      Id last = edge.last < 0x80 ? edge.last : 0xFF;
      for (Id byte = std::min<Id>(edge.first, 0x80); byte <= last; ++byte)
        marks->opening_bytes.set(byte);
    }
  }
  for (const Roster& roster : marks->rosters) {
    marks->beginnings.push_back(std::make_shared<Progress>(roster));
  }
  syntax.marks = std::move(marks);
}

Id count_of(Patterns& patterns, Id pattern, Id most) {
  expect(pattern < patterns.size(), "no such pattern");
  return count_texts(patterns, pattern, most);
}

}  // namespace

void bind_memory(nb::module_& module) {
  module.def("set_marks", set_marks);
  module.def("can_fill", can_fill);
  module.def("can_write_any", [](Syntax& syntax) {
    expect(bool(syntax.marks), "the grammar has no marks");
    return can_write_any(syntax);
  });
  module.def("count_texts", count_of);
  module.def("few_texts", [](Patterns& patterns, Id pattern, Id most) {
    return count_of(patterns, pattern, most) < most ? list_texts(patterns, pattern)
                                                    : std::vector<std::string>();
  });
}

}  // namespace psc
