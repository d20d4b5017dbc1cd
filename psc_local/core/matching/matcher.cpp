#include "matching/matcher.hpp"

#include "parsing/diagnosis.hpp"

namespace psc {

Matcher::Matcher(std::shared_ptr<Engine> engine) : engine_(std::move(engine)), last_(new Position) {
  last_->only = Syntax::beginning();
}

Matcher::Matcher(const Matcher& other)
    : engine_(other.engine_),
      last_(other.last_),
      mask_(other.mask_),
      mask_epoch_(other.mask_epoch_),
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
  return (!known || mask_.allows(token)) && take(token, known);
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
  return is_finished() || engine_->syntax->accepts_next(last_->readings(), kEnd);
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
  Syntax& syntax = *engine_->syntax;
  std::string forced;
  Readings readings(last_->readings().begin(), last_->readings().end()), tried, only;
  auto takes_token = [&](const auto& terminal) {
    return syntax.accepts_next(readings, terminal.first);
  };
  while (forced.size() < limit && std::ranges::none_of(engine_->token_terminals, takes_token)) {
    int choice = -1;
    for (int byte = 0; byte < 256; ++byte) {
      auto moves = [&](const Reading& one) { return syntax.lexer.row(one.lexer)[byte] != Move{}; };
      if (std::ranges::none_of(readings, moves)) continue;
      syntax.feed(tried = readings, std::string(1, char(byte)));
      if (!syntax.any_viable(tried)) continue;
      if (std::exchange(choice, byte) >= 0) return forced;
      only.swap(tried);
    }
    if (choice < 0) break;
    forced += char(choice);
    readings.swap(only);
  }
  return forced;
}

std::optional<std::vector<Id>> Matcher::shortest_completion() {
  if (is_complete()) return std::vector<Id>();
  Matcher& twin = unbuilt_twin();
  Engine& engine = *twin.engine_;
  if (!engine.completer) engine.completer.emplace(*engine.syntax, trie(), engine.token_terminals);
  return engine.completer->complete(twin.last_->readings());
}

std::vector<std::string> Matcher::expected_terminals() {
  Matcher& twin = unbuilt_twin();
  Syntax& syntax = *twin.engine_->syntax;
  if (is_finished()) return {syntax.determiniser->terminals()[kEnd].label};
  return expected_labels(syntax, twin.last_->readings());
}

Id Matcher::stack_depth_read() {
  return is_finished() ? 0 : engine_->classifier->depth_read(last_->readings());
}

}  // namespace psc
