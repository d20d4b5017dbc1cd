// Vocabularies, engines and the builder, for psc_local.constraint.
#include <chrono>
#include <future>

#include "bindings/bindings.hpp"
#include "building/builder.hpp"
#include "building/tables_file.hpp"

namespace psc {
namespace {

void make_trie(TokenTrie* self, const std::vector<nb::bytes>& tokens, std::vector<Id> end_tokens) {
  std::vector<std::string_view> texts;
  for (const nb::bytes& token : tokens) texts.push_back(view(token));
  new (self) TokenTrie(texts, std::move(end_tokens));
}

std::shared_ptr<Engine> with_tables(std::shared_ptr<Engine> unbuilt, nb::bytes tables) {
  expect(!unbuilt->unbuilt, "the engine is built already");
  auto engine = read_tables(view(tables), unbuilt);
  engine->syntax->marks = unbuilt->syntax->marks;
  if (unbuilt->memory &&
      engine->syntax->table.terminal_count() != unbuilt->syntax->table.terminal_count()) {
    throw FormatError("it disagrees with its grammar");
  }
  engine->add_memory();
  return engine;
}

std::shared_ptr<Engine> make_engine(std::shared_ptr<Syntax> syntax, std::shared_ptr<TokenTrie> trie,
                                    TokenTerminals token_terminals, size_t budget) {
  for (auto& [terminal, tokens] : token_terminals) {
    sort_unique(tokens);
    expect(terminal > kSkip && terminal < syntax->table.terminal_count(), "no such terminal");
    expect(tokens.empty() || tokens.back() < trie->size(), "no such token");
  }
  Ids ends = trie->end_tokens();
  token_terminals.insert(token_terminals.begin(), {kEnd, {ends.begin(), ends.end()}});
  auto engine = std::make_shared<Engine>();
  engine->syntax = std::move(syntax);
  engine->trie = std::move(trie);
  engine->token_terminals = std::move(token_terminals);
  engine->budget = budget;
  auto dfa = std::make_unique<LazyDfa>(*engine->syntax, *engine->trie, engine->token_terminals);
  engine->classifier.emplace(std::move(dfa), *engine->trie, budget);
  engine->add_memory();
  return engine;
}

// Works on a copy of the grammar while this thread waits without the GIL, calling `watch` now and
// then. An exception from `watch` or from a signal handler stops the build.
nb::tuple build(const Engine& engine, unsigned threads, size_t memory_budget, nb::callable watch) {
  expect(!engine.unbuilt, "the engine is built already");
  expect(threads >= 1 && threads <= 1024, "threads must be between 1 and 1024");
  const Syntax& shared = *engine.syntax;
  auto patterns = std::make_shared<Patterns>(shared.determiniser->patterns());
  BuildControl control;
  control.threads = threads;
  control.memory_budget = memory_budget;
  auto job = std::async(std::launch::async, [&] {
    Items items{shared.items.rules, shared.items.symbol_count, {}};
    Syntax syntax(patterns, shared.determiniser->terminals(), std::move(items));
    BuiltDfa dfa = build_dfa(syntax, *engine.trie, engine.token_terminals, control);
    return std::tuple(write_tables(syntax, engine.token_terminals, dfa), dfa.edges.size(),
                      dfa.edges.items.size());
  });
  auto finished = [&] {
    nb::gil_scoped_release release;
    return job.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
  };
  try {
    do {
      if (PyErr_CheckSignals()) throw nb::python_error();
      watch(control.fraction.load());
    } while (!finished());
  } catch (const nb::python_error&) {
    control.stop = true;
    while (!finished()) continue;
    throw;
  }
  auto [words, states, edges] = job.get();
  return nb::make_tuple(nb::bytes(words.data(), words.size() * 4), states, edges);
}

}  // namespace

void bind_engine(nb::module_& module) {
  nb::class_<TokenTrie>(module, "TokenTrie").def("__init__", make_trie);

  nb::class_<Engine>(module, "Engine")
      .def_static("unbuilt", make_engine)
      .def("build", build)
      .def("with_tables", with_tables)
      .def("matcher", [](std::shared_ptr<Engine> self) { return new Matcher(std::move(self)); })
      .def("cached_bytes", [](Engine& self) { return self.classifier->cached_bytes(); });
}

}  // namespace psc
