// Finds a shortest way to finish a text: first the cheapest terminals that empty the stack, then a
// spelling of them that the lexer reads back, with ignored terminals between them where needed.
// If the lexer allows none, other terminals and spellings are searched.
#pragma once

#include <queue>

#include "classifying/scanner.hpp"

namespace psc {

class Completer {
 public:
  // `surcharges`, by terminal, are lengths that the rules do not show.
  Completer(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
            Ids surcharges = {});

  std::optional<std::vector<Id>> complete(ReadingsView readings);

 private:
  using Cost = uint64_t;
  template <class T>
  using MinHeap = std::priority_queue<T, std::vector<T>, std::greater<>>;
  // A place between two terminals, and what was written to get there from an earlier one.
  struct Place {
    size_t source;  // kNoPlace after the running terminal.
    Stack stack;
    Id guard;
    Id token;  // After the text, or kNone.
    std::string text;
    size_t length;  // Of all that was written.
  };
  static constexpr size_t kNoPlace = SIZE_MAX;
  struct Plan {
    size_t place;
    Cost cost;
    std::vector<Id> terminals;  // Without kEnd.
  };

  void price_symbols(Ids surcharges);
  Cost price_rest(Item item) const;
  std::optional<Plan> plan(size_t first_place, size_t last_place) const;
  bool write_out(Item item, std::vector<Id>& terminals) const;

  // completion_search.cpp
  std::optional<std::vector<Id>> search(ReadingsView readings);
  std::optional<std::vector<Id>> follow(const Plan& plan, size_t& furthest);
  bool follow_blindly(const Plan& plan);
  void widen(size_t place);
  void add_places(size_t source, Node* top, Id terminal, const Determiniser::Finish& finish);
  std::optional<std::vector<Id>> spell(size_t place) const;
  Id token_for(Id terminal) const;

  Syntax& syntax_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  std::vector<Cost> cost_;
  std::vector<Id> cheapest_rule_;
  std::vector<std::optional<Determiniser::Finish>> examples_;  // By terminal.
  std::vector<Place> places_;
};

}  // namespace psc
