// Patterns and Syntax, for psc_local.grammar.
#include "bindings/bindings.hpp"
#include "parsing/diagnosis.hpp"

namespace psc {
namespace {

using EdgeTuple = std::tuple<Id, Id, Id>;
using TerminalTuple = std::tuple<Id, int, bool, std::string>;

Id known(const Patterns& patterns, Id pattern) {
  expect(pattern < patterns.size(), "no such pattern");
  return pattern;
}

std::vector<Id> known(const Patterns& patterns, std::vector<Id> ids) {
  for (Id pattern : ids) known(patterns, pattern);
  return ids;
}

void check_ranges(std::vector<Edge>& edges) {
  std::ranges::sort(edges, {}, &Edge::first);
  for (Id free = 0; const Edge& edge : edges) {
    expect(free <= edge.first && edge.first <= edge.last && edge.last <= kMaxChar,
           "character ranges must be disjoint and within Unicode");
    free = edge.last + 1;
  }
}

Id chars(Patterns& patterns, const std::vector<std::pair<Id, Id>>& ranges) {
  std::vector<Edge> edges;
  for (auto [first, last] : ranges) edges.push_back({first, last, 0});
  check_ranges(edges);
  return patterns.chars(edges);
}

Id text(Patterns& patterns, const nb::str& text) {
  Id pattern = Patterns::kEmpty;
  for (Py_ssize_t at = PyUnicode_GetLength(text.ptr()); at--;) {
    pattern = patterns.concat(patterns.character(PyUnicode_ReadChar(text.ptr(), at)), pattern);
  }
  return pattern;
}

Id concat(Patterns& patterns, std::vector<Id> parts) {
  Id pattern = Patterns::kEmpty;
  for (; !parts.empty(); parts.pop_back()) {
    pattern = patterns.concat(known(patterns, parts.back()), pattern);
  }
  return pattern;
}

Id automaton(Patterns& patterns, const std::vector<std::vector<EdgeTuple>>& rows,
             std::vector<Id> endings) {
  expect(!rows.empty() && rows.size() == endings.size(), "each state needs edges and an ending");
  std::vector<std::vector<Edge>> edges(rows.size());
  for (size_t state = 0; state < rows.size(); ++state) {
    for (auto [first, last, target] : rows[state]) {
      expect(target < rows.size(), "no such state");
      edges[state].push_back({first, last, target});
    }
    check_ranges(edges[state]);
  }
  return patterns.automaton(edges, known(patterns, std::move(endings)));
}

bool fullmatch(Patterns& patterns, Id pattern, const nb::str& text) {
  known(patterns, pattern);
  for (Py_ssize_t at = 0, end = PyUnicode_GetLength(text.ptr()); at < end && pattern; ++at) {
    pattern = follow_edge(patterns.edges(pattern), PyUnicode_ReadChar(text.ptr(), at));
  }
  return patterns.nullable(patterns.ending(pattern));
}

// Whether the pattern matches the empty text, and whether it matches any other.
std::pair<bool, bool> contents(Patterns& patterns, Id pattern) {
  if (patterns.min_length(known(patterns, pattern))) return {false, patterns.inhabited(pattern)};
  return {patterns.nullable(pattern),
          std::ranges::any_of(patterns.text_edges(pattern),
                              [&](Edge edge) { return patterns.inhabited(edge.target); })};
}

void make_syntax(Syntax* self, std::shared_ptr<Patterns> patterns,
                 const std::vector<TerminalTuple>& rows, const std::vector<std::vector<Id>>& rules,
                 Id symbol_count, Id lexing) {
  expect(rows.size() > kSkip && symbol_count > rows.size() && lexing <= Id(Lexing::kReserved),
         "a grammar needs its two fixed terminals, a root and a way of lexing");
  kParserEntries.check(symbol_count);
  std::vector<Terminal> terminals;
  for (const auto& [pattern, priority, ignored, label] : rows) {
    terminals.push_back({known(*patterns, pattern), priority, ignored, label});
  }
  Items items{{}, symbol_count, {}};
  Id root = Id(terminals.size());
  bool has_root = false;
  for (const auto& rule : rules) {
    expect(rule.size() > 1 && rule[0] >= root && std::ranges::max(rule) < symbol_count &&
               std::find(rule.begin() + 1, rule.end(), root) == rule.end() &&
               (rule[0] != root || rule.back() == kEnd),
           "a rule is a nonterminal and one or more symbols");
    has_root |= rule[0] == root;
    items.rules.push_back({rule[0], {rule.begin() + 1, rule.end()}});
  }
  expect(has_root, "the root needs a rule");
  new (self) Syntax(std::move(patterns), std::move(terminals), std::move(items), Lexing(lexing));
}

}  // namespace

void bind_grammar(nb::module_& module) {
  nb::class_<Patterns>(module, "Patterns")
      .def(nb::init<>())
      .def("chars", chars)
      .def("text", text)
      .def("concat", concat)
      .def("any_of",
           [](Patterns& self, std::vector<Id> ids) { return self.any_of(known(self, ids)); })
      .def("all_of",
           [](Patterns& self, std::vector<Id> ids) { return self.all_of(known(self, ids)); })
      .def("negate", [](Patterns& self, Id id) { return self.negate(known(self, id)); })
      .def("repeat", [](Patterns& self, Id id, Id least,
                        Id most) { return self.repeat(known(self, id), least, most); })
      .def("json_string", [](Patterns& self, Id id) { return self.json_string(known(self, id)); })
      .def("automaton", automaton)
      .def("contents", contents)
      .def("fullmatch", fullmatch);

  nb::class_<Syntax>(module, "Syntax")
      .def("__init__", make_syntax)
      .def("matches", [](Syntax& self, nb::bytes text) { return matches(self, view(text)); })
      .def("first_mismatch",
           [](Syntax& self,
              nb::bytes text) -> std::optional<std::pair<size_t, std::vector<std::string>>> {
             auto mismatch = first_mismatch(self, view(text));
             if (!mismatch) return std::nullopt;
             return std::pair(mismatch->offset, mismatch->expected);
           });
}

}  // namespace psc
