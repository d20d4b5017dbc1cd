#include "matching/matcher.hpp"

#include "memory/memory.hpp"
#include "memory/verdicts.hpp"

namespace psc {
namespace {

const Readings& readings_of(const Readings& readings) { return readings; }

// `after` steps a place by one byte, and leaves it empty if the byte is refused.
template <class Place, class Reader, class After>
std::string forced_from(Place place, Reader& reader, const Engine& engine, size_t limit,
                        After after) {
  std::string forced;
  Place only;
  auto takes_token = [&](const auto& terminal) {
    return reader.accepts_next(place, terminal.first);
  };
  while (forced.size() < limit && std::ranges::none_of(engine.token_terminals, takes_token)) {
    const Readings& readings = readings_of(place);
    int choice = -1;
    for (int byte = 0; byte < 256; ++byte) {
      auto moves = [&](const Reading& one) {
        return engine.syntax->lexer.row(one.lexer)[byte] != Move{};
      };
      if (std::ranges::none_of(readings, moves)) continue;
      Place tried = after(place, std::string(1, char(byte)));
      if (tried.empty()) continue;
      if (std::exchange(choice, byte) >= 0) return forced;
      only.swap(tried);
    }
    if (choice < 0) break;
    forced += char(choice);
    place.swap(only);
  }
  return forced;
}

}  // namespace

void Engine::add_memory() {
  if (syntax->marks) memory = std::make_shared<Memory>(*syntax, trie, token_terminals);
}

Matcher::Matcher(std::shared_ptr<Engine> engine) : engine_(std::move(engine)), last_(new Position) {
  last_->only = Syntax::beginning();
  if (engine_->memory) last_->strands = std::make_unique<Strands>(Tracker::beginning());
}

Matcher::Matcher(const Matcher& other)
    : engine_(other.engine_),
      last_(other.last_),
      mask_(other.mask_),
      mask_epoch_(other.mask_epoch_),
      sifted_(other.sifted_),
      twin_(other.twin_ ? new Matcher(*other.twin_) : nullptr) {
  ++last_->references;
}

void Matcher::release(Position* position) {
  while (position && !--position->references) delete std::exchange(position, position->previous);
}

void Matcher::find_mask() {
  Classifier& classifier = *engine_->classifier;
  mask_ = is_finished() ? classifier.mask_of_tokens(trie().end_tokens())
                        : classifier.mask(last_->readings());
  if (last_->strands && !is_finished()) {
    engine_->memory->sift(*last_->strands, mask_, classifier, sifted_);
    mask_ = sifted_->mask;
  }
  mask_epoch_ = classifier.epoch();
}

bool Matcher::advance(Id token) {
  if (token >= trie().size()) return false;
  if (trie().text(token).empty() && trie().is_end(token) && is_complete()) {
    next_.assign(last_->readings().begin(), last_->readings().end());
    push(token, true);
    return true;
  }
  if (is_finished()) return false;
  // A mask in hand saves asking the parser whether it can take the running terminal.
  bool known = mask_epoch_ == engine_->classifier->epoch();
  if (known && !mask_.allows(token)) return false;
  return last_->strands ? take_with_memory(token) : take(token, known);
}

bool Matcher::take_with_memory(Id token) {
  auto strands = std::make_unique<Strands>(engine_->memory->after(*last_->strands, token));
  if (strands->empty()) return false;
  next_ = readings_of(*strands);
  push(token, false);
  last_->strands = std::move(strands);
  return true;
}

bool Matcher::take(Id token, bool known_allowed) {
  Syntax& syntax = *engine_->syntax;
  next_.clear();
  if (std::string_view text = trie().text(token); !text.empty()) {
    for (const Reading& reading : last_->readings()) next_.push_back(reading);
    syntax.feed(next_, text);
  }
  for (const auto& [terminal, tokens] : std::span(engine_->token_terminals).subspan(1)) {
    if (!std::ranges::binary_search(tokens, token)) continue;
    std::vector<Stack> shifted;
    for (const Stack& stack : syntax.stacks_at_boundary(last_->readings())) {
      shift(syntax.table, stack.get(), terminal, shifted);
    }
    for (Stack& stack : shifted) next_.push_back({Lexer::kBoundary, std::move(stack)});
    Syntax::merge(next_);
  }
  if (!known_allowed || next_.size() > 1) {
    std::erase_if(next_, [&](const Reading& reading) { return !syntax.viable(reading); });
  }
  if (next_.empty()) return false;
  push(token, false);
  return true;
}

void Matcher::push(Id token, bool finished) {
  auto position = std::make_unique<Position>();
  if (next_.size() == 1) {
    position->only = std::move(next_[0]);
  } else {
    position->many = std::make_unique<Readings>(next_);
  }
  position->token = token;
  position->count = last_->count + 1;
  position->finished = finished;
  position->previous = last_;
  last_ = position.release();
  mask_epoch_ = 0;
}

bool Matcher::is_complete() {
  if (is_finished()) return true;
  return last_->strands ? engine_->memory->tracker().accepts_next(*last_->strands, kEnd)
                        : engine_->syntax->accepts_next(last_->readings(), kEnd);
}

void Matcher::rollback(size_t count) {
  if (count > token_count()) {
    throw std::invalid_argument("cannot roll back " + std::to_string(count) + " tokens: only " +
                                std::to_string(token_count()) + " were taken");
  }
  Position* kept = last_;
  while (count--) kept = kept->previous;
  ++kept->references;
  release(std::exchange(last_, kept));
  mask_epoch_ = 0;
  if (twin_ && twin_->token_count() > token_count()) {
    twin_->rollback(twin_->token_count() - token_count());
  }
}

Matcher& Matcher::unbuilt_twin() {
  if (!engine_->unbuilt) return *this;
  if (!twin_) twin_ = std::make_unique<Matcher>(engine_->unbuilt);
  std::vector<Id> missing;
  for (Position* at = last_; at->count > twin_->token_count(); at = at->previous) {
    missing.push_back(at->token);
  }
  for (; !missing.empty(); missing.pop_back()) {
    if (!twin_->advance(missing.back())) throw FormatError("it disagrees with its grammar");
  }
  return *twin_;
}

std::string Matcher::forced_bytes(size_t limit) {
  if (is_finished()) return {};
  if (Memory* memory = engine_->memory.get()) {
    auto after = [&](const Strands& strands, std::string_view byte) {
      return memory->after(strands, byte);
    };
    return forced_from(*last_->strands, memory->tracker(), *engine_, limit, after);
  }
  Syntax& syntax = *engine_->syntax;
  auto after = [&](Readings readings, std::string_view byte) {
    syntax.feed(readings, byte);
    if (!syntax.any_viable(readings)) readings.clear();
    return readings;
  };
  Readings readings(last_->readings().begin(), last_->readings().end());
  return forced_from(std::move(readings), syntax, *engine_, limit, after);
}

std::optional<std::vector<Id>> Matcher::shortest_completion() {
  if (is_complete()) return std::vector<Id>();
  Matcher& twin = unbuilt_twin();
  Engine& engine = *twin.engine_;
  if (engine.memory) return engine.memory->complete(*twin.last_->strands);
  if (!engine.completer) engine.completer.emplace(*engine.syntax, trie(), engine.token_terminals);
  return engine.completer->complete(twin.last_->readings());
}

std::vector<std::string> Matcher::expected_terminals() {
  Matcher& twin = unbuilt_twin();
  Syntax& syntax = *twin.engine_->syntax;
  if (is_finished()) return {syntax.determiniser->terminals()[kEnd].label};
  if (Memory* memory = twin.engine_->memory.get()) {
    return expected_labels(memory->tracker(), *twin.last_->strands);
  }
  return expected_labels(syntax, twin.last_->readings());
}

Id Matcher::stack_depth_read() {
  return is_finished() ? 0 : engine_->classifier->depth_read(last_->readings());
}

}  // namespace psc
