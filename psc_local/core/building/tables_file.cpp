#include "building/tables_file.hpp"

#include "building/refit.hpp"

namespace psc {
namespace {

static_assert(std::endian::native == std::endian::little);

struct Start {
  Id context, guard, state;
};
struct LexerState {
  Id possible, finals;
};
struct Run {  // Of bytes with one move, up to the next run.
  Id first_byte;
  Move move;
};

class Writer {
 public:
  template <class T>
  void array(const std::vector<T>& items) {
    words.push_back(Id(items.size()));
    append(words, as_words<T>(items));
  }

  // Lengths compress better than offsets.
  template <class T>
  void lists(const Ragged<T>& lists) {
    std::vector<Id> lengths;
    for (Id list = 0; list < lists.size(); ++list) lengths.push_back(Id(lists[list].size()));
    array(lengths);
    array(lists.items);
  }

  template <class T>
  void lists(const Interner<T>& interner) {
    Ragged<T> all;
    for (Id list = 0; list < interner.size(); ++list) all.push(interner[list]);
    lists(all);
  }

  std::vector<uint32_t> words;
};

void require(bool holds, const char* part) {
  if (!holds) throw FormatError(std::string("its ") + part + " are not valid");
}

class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  template <class T>
  std::vector<T> array() {
    Id count = 0;
    require(rest_.size() >= 4, "lengths");
    std::memcpy(&count, rest_.data(), 4);
    rest_.remove_prefix(4);
    require(count <= rest_.size() / sizeof(T), "lengths");
    std::vector<T> items(count);
    if (count) std::memcpy(items.data(), rest_.data(), count * sizeof(T));
    rest_.remove_prefix(count * sizeof(T));
    return items;
  }

  template <class T>
  Ragged<T> lists() {
    std::vector<Id> lengths = array<Id>();
    Ragged<T> lists{{0}, array<T>()};
    for (Id length : lengths) {
      require(length <= lists.items.size() - lists.offsets.back(), "lengths");
      lists.offsets.push_back(lists.offsets.back() + length);
    }
    require(lists.offsets.back() == lists.items.size(), "lengths");
    return lists;
  }

  template <class T, class Valid>
  void lists_into(Interner<T>& interner, const char* part, Valid valid) {
    Ragged<T> all = lists<T>();
    require(std::ranges::all_of(all.items, valid), part);
    for (Id list = 0; list < all.size(); ++list) require(interner.intern(all[list]) == list, part);
  }

  bool done() const { return rest_.empty(); }

 private:
  std::string_view rest_;
};

bool all_below(Ids ids, size_t bound) {
  return std::ranges::all_of(ids, [&](Id id) { return id < bound; });
}

void write_lexer(Writer& writer, const Lexer& lexer) {
  std::vector<LexerState> states;
  Ragged<Run> rows;
  for (const Lexer::State& state : lexer.states) {
    states.push_back({state.possible, state.finals});
    for (Id byte = 0; byte < 256; ++byte) {
      Move move = (*state.row)[byte];
      if (!byte || move != rows.items.back().move) rows.items.push_back({byte, move});
    }
    rows.close_list();
  }
  std::vector<Start> starts;
  lexer.starts.for_each(
      [&](Id context, Id guard, Id state) { starts.push_back({context, guard, state}); });
  writer.lists(lexer.terminal_lists);
  writer.lists(lexer.endings);
  writer.array(states);
  writer.lists(rows);
  writer.array(starts);
}

std::shared_ptr<Syntax> read_parser(Reader& reader) {
  auto ignored = reader.array<Id>();
  auto contexts = reader.array<Id>();
  auto entries = reader.array<TableEntry>();
  Id terminals = Id(ignored.size()), states = Id(contexts.size());
  require(terminals > kSkip && states && all_below(contexts, kNone), "parser states");
  for (auto [state, symbol, action] : entries) {
    bool reduces = symbol < terminals && action.target >= terminals && action.pops < kNone;
    require(state < states && (action.pops ? reduces : action.target < states), "parser actions");
  }
  auto syntax =
      std::make_shared<Syntax>(ParseTable(terminals, states, std::move(entries)), ignored);
  syntax->lexer.contexts = std::move(contexts);
  return syntax;
}

void read_lexer(Reader& reader, Lexer& lexer, Id terminals) {
  reader.lists_into(lexer.terminal_lists, "terminal lists", [&](Id id) { return id < terminals; });
  reader.lists_into(lexer.endings, "endings", [&](Ending end) { return end.terminal < terminals; });
  auto states = reader.array<LexerState>();
  auto rows = reader.lists<Run>();
  require(states.size() > Lexer::kBoundary && states.size() <= kLexerStates.most + 1 &&
              rows.size() == states.size(),
          "lexer states");
  for (Id state = 0; state < states.size(); ++state) {
    auto [possible, finals] = states[state];
    require(std::max(possible, finals) < lexer.terminal_lists.size(), "lexer states");
    std::array<Move, 256> moves{};
    Id end = 256;
    for (size_t at = rows[state].size(); at--;) {
      auto [first, move] = rows[state][at];
      require(first < end && move.next < states.size() && move.endings < lexer.endings.size(),
              "lexer moves");
      std::fill(moves.begin() + first, moves.begin() + end, move);
      end = first;
    }
    lexer.states.push_back({lexer.store_row(moves), possible, finals});
  }
  for (auto [context, guard, state] : reader.array<Start>()) {
    require(context != kNone && state < states.size(), "lexer starts");
    lexer.starts.insert(pair_key(context, guard), state);
  }
}

TokenTerminals read_token_terminals(Reader& reader, Id terminals, const TokenTrie& trie) {
  auto ids = reader.array<Id>();
  auto tokens = reader.lists<Id>();
  require(!ids.empty() && ids[0] == kEnd && ids.size() == tokens.size() &&
              all_below(ids, terminals) &&
              all_below(Ids(tokens.items).subspan(tokens.offsets[1]), trie.size()),
          "token terminals");
  TokenTerminals token_terminals;
  for (Id at = 0; at < ids.size(); ++at) {
    require(std::ranges::is_sorted(tokens[at]), "token terminals");
    token_terminals.push_back({ids[at], {tokens[at].begin(), tokens[at].end()}});
  }
  return token_terminals;
}

bool valid_set(Id id, Ids set, const TokenTrie& trie) {
  if (set.size() < 2) return set.empty();
  Ids data = set.subspan(1);
  switch (set[0]) {
    case kTokenList:
      return all_below(data, trie.size());
    case kTokenBits:
      return data.size() == trie.mask_words() &&
             (trie.size() % 32 == 0 || !(data.back() >> trie.size() % 32));
    case kUnionOfSets:
      return all_below(data, id);
    case kByVariant:
      for (Id free = 0; auto [first, last, member] : from_words<Edge>(data)) {
        if (first < free || last < first || last > kLastVariant || member >= id) return false;
        free = last + 1;
      }
      return true;
    default:
      return set[0] == kPlainTokens && data[0] >= 1 && data[0] <= TokenTrie::kLongestPlain;
  }
}

VariantRange variant_range(Ids set, std::span<const VariantRange> earlier) {
  VariantRange range;
  auto widen = [&](Id first, Id last) {
    range = {std::min(range.first, first), std::max(range.last, last)};
  };
  if (set.empty()) return range;
  if (set[0] == kUnionOfSets) {
    for (Id member : set.subspan(1)) widen(earlier[member].first, earlier[member].last);
  } else if (set[0] == kByVariant) {
    for (Edge edge : from_words<Edge>(set.subspan(1))) widen(edge.first, edge.last);
  } else {
    widen(0, kLastVariant);
  }
  return range;
}

std::unique_ptr<BuiltDfa> read_dfa(Reader& reader, const Lexer& lexer, const TokenTrie& trie,
                                   Ids stored_ends) {
  auto dfa = std::make_unique<BuiltDfa>();
  dfa->starts = reader.array<Entry>();
  dfa->edges = reader.lists<BuiltDfa::Edge>();
  dfa->sets = refit(reader.lists<Id>(), stored_ends, trie);
  require(dfa->starts.size() == lexer.states.size(), "classifier starts");
  for (Entry start : dfa->starts) require(start.state < dfa->edges.size(), "classifier starts");
  for (Id state = 0; state < dfa->edges.size(); ++state) {
    require(std::ranges::is_sorted(dfa->edges[state], {}, &BuiltDfa::Edge::symbol),
            "classifier edges");
  }
  for (auto [symbol, step] : dfa->edges.items) {
    require(step.proved < dfa->sets.size() && step.next < dfa->edges.size(), "classifier edges");
  }
  for (Id set = 0; set < dfa->sets.size(); ++set) {
    require(valid_set(set, dfa->sets[set], trie), "token sets");
    dfa->ranges.push_back(variant_range(dfa->sets[set], dfa->ranges));
  }
  return dfa;
}

}  // namespace

std::vector<uint32_t> write_tables(const Syntax& syntax, const TokenTerminals& token_terminals,
                                   const BuiltDfa& dfa) {
  Writer writer;
  writer.array(syntax.ignored);
  writer.array(syntax.lexer.contexts);
  writer.array(syntax.table.entries());
  write_lexer(writer, syntax.lexer);
  std::vector<Id> ids;
  Ragged<Id> tokens;
  for (const auto& [terminal, own] : token_terminals) {
    ids.push_back(terminal);
    tokens.push(own);
  }
  writer.array(ids);
  writer.lists(tokens);
  writer.array(dfa.starts);
  writer.lists(dfa.edges);
  writer.lists(dfa.sets);
  return std::move(writer.words);
}

std::shared_ptr<Engine> read_tables(std::string_view bytes, std::shared_ptr<Engine> unbuilt) {
  Reader reader(bytes);
  auto engine = std::make_shared<Engine>();
  engine->trie = unbuilt->trie;
  engine->budget = unbuilt->budget;
  engine->syntax = read_parser(reader);
  Id terminals = engine->syntax->table.terminal_count();
  read_lexer(reader, engine->syntax->lexer, terminals);
  engine->token_terminals = read_token_terminals(reader, terminals, *engine->trie);
  auto stored_ends = std::exchange(engine->token_terminals[0], unbuilt->token_terminals[0]).second;
  engine->classifier.emplace(read_dfa(reader, engine->syntax->lexer, *engine->trie, stored_ends),
                             *engine->trie, engine->budget);
  require(reader.done(), "lengths");
  engine->unbuilt = std::move(unbuilt);
  return engine;
}

}  // namespace psc
