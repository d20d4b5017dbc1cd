// The stack classifier's DFA, as the run time sees it: expanded on demand, or built.
#pragma once

#include "classifying/expander.hpp"

namespace psc {

struct Entry {
  Id state, variant;
};

struct VariantRange {
  Id first = kNone, last = 0;
};

class Dfa {
 public:
  virtual ~Dfa() = default;

  virtual Entry start(Id lexer_state) = 0;
  virtual Step step(Id state, Id symbol) = 0;
  virtual Ids token_set(Id set) const = 0;
  // By set: outside this range it is empty. No ranges mean that there are no variants.
  virtual std::span<const VariantRange> variant_ranges() const { return {}; }

  // What `forget` frees. Forgetting ends the life of every state and set id.
  virtual size_t cached_bytes() const { return 0; }
  virtual void forget() {}
};

class LazyDfa : public Dfa {
 public:
  LazyDfa(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals)
      : syntax_(syntax), trie_(trie), token_terminals_(token_terminals) {
    LazyDfa::forget();
  }

  Entry start(Id lexer_state) override {
    bytes_before_ = found_->bytes();
    Scanner::Duties alone = expander_->scan_state(lexer_state);
    return {expander_->start({&alone, 1}), 0};
  }
  Step step(Id state, Id symbol) override {
    bytes_before_ = found_->bytes();
    return expander_->step(state, symbol);
  }
  Ids token_set(Id set) const override { return found_->scans.sets[set]; }
  size_t cached_bytes() const override { return found_->bytes(); }

  void forget() override {
    found_.emplace(trie_, 0);
    expander_.emplace(syntax_, trie_, token_terminals_, *found_,
                      [this] { kMaskWorkBytes.check(found_->bytes() - bytes_before_); });
  }

 private:
  Syntax& syntax_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  std::optional<Expansions> found_;
  std::optional<Expander> expander_;
  size_t bytes_before_ = 0;
};

// Lists of varying length in one array.
template <class T>
struct Ragged {
  std::vector<Id> offsets{0};
  std::vector<T> items;

  Id size() const { return Id(offsets.size() - 1); }
  std::span<const T> operator[](Id list) const {
    return {items.data() + offsets[list], items.data() + offsets[list + 1]};
  }
  void close_list() { offsets.push_back(Id(items.size())); }
  void push(std::span<const T> list) {
    append(items, list);
    close_list();
  }
};

struct BuiltDfa : Dfa {
  struct Edge {
    Id symbol;  // kNone stands for all that come after the edge before.
    Step step;
  };

  Entry start(Id lexer_state) override { return starts[lexer_state]; }
  Ids token_set(Id set) const override { return sets[set]; }
  std::span<const VariantRange> variant_ranges() const override { return ranges; }

  // An edge is missing where it would prove nothing and end the walk, or no stack takes it.
  Step step(Id state, Id symbol) override {
    auto own = edges[state];
    auto edge = std::ranges::lower_bound(own, symbol, {}, &Edge::symbol);
    bool found = edge != own.end() && (edge->symbol == symbol || edge->symbol == kNone);
    return found ? edge->step : Step{};
  }

  std::vector<Entry> starts;
  Ragged<Edge> edges;
  Ragged<Id> sets;                   // Members come before the sets that hold them.
  std::vector<VariantRange> ranges;  // Not stored.
};

}  // namespace psc
