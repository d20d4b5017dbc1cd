// Finds where the captured symbols lie in a text, also while it grows.
//
// It parses as Syntax does, on stacks that also hold places in the text and the captures that have
// ended. Of two parses that would go on alike it keeps one. Masks pay for none of this.
#pragma once

#include "parsing/syntax.hpp"

namespace psc {

struct CapturePlan {
  FlatMap<Id> of_symbol;
  std::vector<bool> padded;  // By capture: whether it takes in the ignored text after it.
  // By rule and position: the captures of the symbols that were left out there, being empty.
  FlatMap<std::vector<Id>> empty;
};

class CaptureReader {
 public:
  struct Span {
    Id start, capture, end;
    bool complete;
    bool operator==(const Span&) const = default;
  };
  using Spans = std::vector<Span>;

  CaptureReader(std::shared_ptr<Syntax> syntax, CapturePlan plan);

  void feed(std::string_view text);
  // A token that counts as its `text`, if it has any, or as one of `terminals`.
  void feed_token(std::string_view text, Ids terminals, size_t width);
  // What every way to go on agrees on; with `final`, those of the whole text if it is valid.
  Spans spans(bool final);

 private:
  // A symbol on a stack, from `start` to `end`. What follows it starts at `next`.
  struct Link {
    Id below, start, end, next, found;
  };
  // The stacks that have one state on top. Those of the same shape hold the same states.
  struct Vertex {
    Id state, shape;
    std::span<const Link> links;
  };
  struct Top {
    Id lexer, state;
    std::vector<Link> links;
  };
  // A list of captures: `span` unless it is kNone's, then those of two other lists.
  struct Found {
    Span span;
    Id first, second;
  };
  // A rule whose last symbols have been popped, down to `vertex`.
  struct Popping {
    Id vertex, left, rule, start, end;
    auto operator<=>(const Popping&) const = default;
  };

  void feed_byte(uint8_t byte);
  void merge(std::vector<Top>& tops) const;
  std::vector<Top> shift_at_boundary(Id terminal, Id width);
  void pass(const Top& top, Id terminal, Id end, std::vector<Top>& passed);
  void shift(const Top& top, Id terminal, Id end, std::vector<Top>& shifted);
  Id freeze(Id state, std::span<const Link> links);
  Id join(Id first, Id second, Span span = {0, kNone, 0, false});
  Id after_empty(Id rule, Id position, Id place, Id found);
  void list(Id found, Spans& spans) const;
  Spans agreed();

  std::shared_ptr<Syntax> syntax_;
  CapturePlan plan_;
  Id length_ = 0;
  std::vector<Top> tops_;
  std::vector<Vertex> vertices_;
  std::vector<Found> found_{1};  // The first is the empty list.
  Arena links_;
  Interner<Id> shapes_;
};

}  // namespace psc
