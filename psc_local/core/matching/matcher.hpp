// A grammar compiled for a vocabulary, and one text's position in it.
#pragma once

#include "classifying/classifier.hpp"
#include "matching/completer.hpp"

namespace psc {

class Memory;
struct SiftedMask;
struct Strand;

struct Engine {
  // Once the other fields are set. It does nothing unless the syntax has marks.
  void add_memory();

  std::shared_ptr<Syntax> syntax;
  std::shared_ptr<const TokenTrie> trie;
  TokenTerminals token_terminals;  // kEnd comes first.
  size_t budget = 0;
  std::optional<Classifier> classifier;
  // Built tables hold what masks need and no more. Other questions go to this unbuilt engine.
  std::shared_ptr<Engine> unbuilt;
  std::optional<Completer> completer;
  std::shared_ptr<Memory> memory;
};

class Matcher {
 public:
  explicit Matcher(std::shared_ptr<Engine> engine);
  Matcher(const Matcher& other);
  Matcher& operator=(const Matcher&) = delete;
  ~Matcher() { release(last_); }

  const TokenTrie& trie() const { return *engine_->trie; }

  // Lasts until the engine's next mask.
  const Mask& mask() {
    if (mask_epoch_ != engine_->classifier->epoch()) find_mask();
    return mask_;
  }
  bool advance(Id token);
  bool is_complete();
  bool is_finished() const { return last_->finished; }
  size_t token_count() const { return last_->count; }
  void rollback(size_t count);

  std::string forced_bytes(size_t limit);
  std::optional<std::vector<Id>> shortest_completion();
  std::vector<std::string> expected_terminals();
  Id stack_depth_read();

 private:
  // History is a shared list, so that forking copies nothing.
  struct Position : Pooled<Position> {
    ReadingsView readings() const { return many ? ReadingsView(*many) : ReadingsView(&only, 1); }

    Reading only;
    std::unique_ptr<Readings> many;
    std::unique_ptr<std::vector<Strand>> strands;  // The same readings, with their memory.
    Position* previous = nullptr;
    Id token = 0, count = 0, references = 1;
    bool finished = false;
  };

  static void release(Position* position);
  void find_mask();
  bool take(Id token, bool known_allowed);
  bool take_with_memory(Id token);
  void push(Id token, bool finished);
  Matcher& unbuilt_twin();

  std::shared_ptr<Engine> engine_;
  Position* last_;
  Mask mask_;
  uint64_t mask_epoch_ = 0;
  std::shared_ptr<SiftedMask> sifted_;
  Readings next_;
  std::unique_ptr<Matcher> twin_;  // Has taken some of this matcher's first tokens.
};

}  // namespace psc
