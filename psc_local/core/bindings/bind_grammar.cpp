// Patterns and Syntax, for psc_local.grammar.
#include "bindings/bindings.hpp"
#include "memory/verdicts.hpp"
#include "parsing/captures.hpp"
#include "repairing/repair.hpp"

namespace psc {
namespace {

using EdgeTuple = std::tuple<Id, Id, Id>;
using TerminalTuple = std::tuple<Id, int, bool, std::string, Id, Id, Id, bool, std::vector<Id>>;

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
                 Id symbol_count) {
  expect(rows.size() > kSkip && symbol_count > rows.size(),
         "a grammar needs its two fixed terminals and a root");
  kParserEntries.check(symbol_count);
  std::vector<Terminal> terminals;
  for (const auto& [pattern, priority, ignored, label, lexing, scope, rank, lazy, skips] : rows) {
    auto skippable = [&](Id other) { return other < rows.size() && std::get<2>(rows[other]); };
    expect(lexing <= Id(Lexing::kReserved) && scope < rows.size() &&
               std::ranges::all_of(skips, skippable),
           "a terminal needs a way of lexing, a scope, and ignored terminals to skip");
    terminals.push_back({known(*patterns, pattern),
                         priority,
                         ignored,
                         label,
                         Lexing(lexing),
                         scope,
                         rank,
                         lazy,
                         skips,
                         {}});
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
  nb::gil_scoped_release release;  // No other thread has these patterns yet.
  new (self) Syntax(std::move(patterns), std::move(terminals), std::move(items));
}

nb::tuple repair(Syntax& syntax, const std::vector<Id>& looking_ahead) {
  const auto& terminals = syntax.determiniser->terminals();
  for (Id terminal : looking_ahead) expect(terminal < terminals.size(), "no such terminal");
  expect(syntax.lexer.states.size() == Lexer::kBoundary + 1, "the syntax has been used");
  auto [proved, dead_end, hidden, apart, gave_up] = [&] {
    nb::gil_scoped_release release;  // It makes no stacks, whose pool the GIL guards.
    return repair_dead_ends(syntax, looking_ahead);
  }();
  nb::list repairs;
  for (Id terminal = 0; terminal < terminals.size(); ++terminal) {
    const auto& [yields_to, unbeaten, needs] = terminals[terminal].repair;
    if (yields_to.empty() && !unbeaten && !needs) continue;
    repairs.append(nb::make_tuple(terminal, yields_to, unbeaten, needs));
  }
  return nb::make_tuple(repairs, proved, dead_end, hidden, apart, gave_up);
}

nb::bytes example(Syntax& syntax, Id terminal) {
  expect(terminal < syntax.table.terminal_count(), "no such terminal");
  std::string text = syntax.determiniser->example(terminal).text;
  return nb::bytes(text.data(), text.size());
}

void make_capture_reader(CaptureReader* self, std::shared_ptr<Syntax> syntax,
                         const std::vector<std::pair<Id, bool>>& captured,
                         const std::vector<EdgeTuple>& empty) {
  CapturePlan plan;
  for (auto [symbol, padded] : captured) {
    plan.of_symbol.insert(symbol, Id(plan.padded.size()));
    plan.padded.push_back(padded);
  }
  for (auto [rule, position, capture] : empty) {
    plan.empty.insert(pair_key(rule, position)).first->push_back(capture);
  }
  new (self) CaptureReader(std::move(syntax), std::move(plan));
}

void feed_token(CaptureReader& reader, nb::bytes text, const std::vector<Id>& terminals,
                size_t width) {
  expect(text.size() == width || !text.size(), "a token's text must be all of it");
  reader.feed_token(view(text), terminals, width);
}

std::vector<std::tuple<Id, Id, Id, bool>> spans(CaptureReader& reader, bool final) {
  std::vector<std::tuple<Id, Id, Id, bool>> rows;
  for (auto [start, capture, end, complete] : reader.spans(final)) {
    rows.emplace_back(capture, start, end, complete);
  }
  return rows;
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
      .def("contents", contents, nb::call_guard<nb::gil_scoped_release>())
      .def("fullmatch", fullmatch);

  nb::class_<Syntax>(module, "Syntax")
      .def("__init__", make_syntax)
      .def("lexer_bytes",
           [](const Syntax& self) {
             return self.lexer.bytes() + (self.determiniser ? self.determiniser->bytes() : 0);
           })
      .def("repair", repair)
      .def("example", example)
      .def("matches",
           [](Syntax& self, nb::bytes text) {
             return (self.marks ? matches_marked : matches)(self, view(text));
           })
      .def("first_mismatch",
           [](Syntax& self,
              nb::bytes text) -> std::optional<std::pair<size_t, std::vector<std::string>>> {
             auto mismatch =
                 (self.marks ? first_mismatch_marked : first_mismatch)(self, view(text));
             if (!mismatch) return std::nullopt;
             return std::pair(mismatch->offset, mismatch->expected);
           });

  nb::class_<CaptureReader>(module, "CaptureReader")
      .def("__init__", make_capture_reader)
      .def("feed", [](CaptureReader& self, nb::bytes text) { self.feed(view(text)); })
      .def("feed_token", feed_token)
      .def("spans", spans);
}

}  // namespace psc
