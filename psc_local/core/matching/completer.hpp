// Finds a shortest way to finish a text: first the cheapest terminals that empty the stack, then a
// spelling of them that the lexer reads back, with ignored terminals between them where needed.
#pragma once

#include "classifying/scanner.hpp"

namespace psc {

class Completer {
 public:
  Completer(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals);

  std::optional<std::vector<Id>> complete(ReadingsView readings);

 private:
  using Cost = uint64_t;
  // A reading, once its running terminal has ended.
  struct Opening {
    Determiniser::Finish finish;
    Stack stack, before;  // With the terminal, and without.
  };
  struct Plan {
    size_t opening;
    std::vector<Id> terminals;  // Without kEnd.
  };
  // Text, and between texts the tokens that are terminals.
  struct Spelling {
    std::vector<Id> tokens;
    std::string text;
  };

  void price_symbols();
  void open(const Reading& reading, const std::string& before, std::vector<Opening>& openings);
  void add_detours(const Opening& failed, std::vector<Opening>& openings);
  Cost price_rest(Item item) const;
  std::optional<Plan> plan(const std::vector<Opening>& openings) const;
  bool write_out(Item item, std::vector<Id>& terminals) const;
  std::optional<std::vector<Id>> spell(const Opening& opening, Ids terminals);
  bool flush(Spelling& spelling) const;
  Id token_for(Id terminal) const;

  Syntax& syntax_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  std::vector<Cost> cost_;
  std::vector<Id> cheapest_rule_;
  std::vector<Id> separators_;
};

}  // namespace psc
