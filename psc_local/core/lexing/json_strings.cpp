// Patterns over the decoded value of a JSON string, spelled with any of RFC 8259's escapes.
#include "lexing/patterns.hpp"

namespace psc {

Id Patterns::json_string(Id content) { return concat(character('"'), json_body(content)); }

// What follows the opening quote.
Id Patterns::json_body(Id content) {
  if (!content) return kNothing;
  const Facts& inner = facts_[content];
  return make(kJsonBody, {content},
              {.finite = inner.finite,
               .inhabited = inner.inhabited,
               .min_length = inner.min_length + 1,
               .depth = inner.depth + 1,
               .count = inner.count});
}

std::vector<Edge> Patterns::derive_json_body(Id content) {
  std::vector<Edge> derived;
  Edges own = edges(content);
  auto copy = [&](Id first, Id last) {
    clip(own, first, last,
         [&](Id from, Id to, Id target) { push_edge(derived, from, to, json_body(target)); });
  };
  copy(' ', '"' - 1);
  if (nullable(content)) push_edge(derived, '"', '"', kEmpty);
  copy('"' + 1, '\\' - 1);
  if (std::ranges::any_of(own, [&](const Edge& edge) { return inhabited(edge.target); })) {
    Facts facts{.inhabited = Known::kYes, .min_length = std::max<Id>(min_length(content), 1) + 1};
    push_edge(derived, '\\', '\\', make(kJsonEscape, {content}, facts));
  }
  copy('\\' + 1, kMaxChar);
  return derived;
}

std::vector<Edge> Patterns::derive_json_escape(Id content) {
  constexpr Id kFirstLowSurrogate = 0xDC00, kFirstAstral = 0x10000;
  std::vector<Edge> values, astral, units, derived;
  for (const Edge& edge : edges(content)) {
    if (inhabited(edge.target)) push_edge(values, edge.first, edge.last, json_body(edge.target));
  }
  const std::pair<char, char> short_escapes[] = {{'"', '"'},  {'/', '/'},  {'\\', '\\'},
                                                 {'b', '\b'}, {'f', '\f'}, {'n', '\n'},
                                                 {'r', '\r'}, {'t', '\t'}};
  for (auto [letter, value] : short_escapes) {
    push_edge(derived, letter, letter, follow_edge(values, value));
  }

  auto push_unit = [&](Id first, Id last, Id target) { push_edge(units, first, last, target); };
  clip(values, kFirstAstral, kMaxChar, [&](Id first, Id last, Id target) {
    astral.push_back({first - kFirstAstral, last - kFirstAstral, target});
  });
  clip(values, 0, kFirstSurrogate - 1, push_unit);
  for_each_block(astral, 10, [&](Id first, Id last, Edges inside) {
    std::vector<Edge> low;
    for (const Edge& edge : inside) {
      low.push_back({kFirstLowSurrogate + edge.first, kFirstLowSurrogate + edge.last, edge.target});
    }
    Id second_escape = concat(character('\\'), concat(character('u'), hex_digits(4, low)));
    push_unit(kFirstSurrogate + first, kFirstSurrogate + last, second_escape);
  });
  clip(values, kLastSurrogate + 1, kFirstAstral - 1, push_unit);
  push_edge(derived, 'u', 'u', hex_digits(4, units));
  return derived;
}

// `count` hexadecimal digits, then the (inhabited) target of their value.
Id Patterns::hex_digits(Id count, Edges values) {
  if (values.empty()) return kNothing;
  if (!count) return values[0].target;
  std::vector<Id> parts{count};
  Id rest = kNone;
  for (const Edge& edge : values) {
    parts.insert(parts.end(), {edge.first, edge.last, edge.target});
    rest = std::min(rest, min_length(edge.target));
  }
  return make(kHexDigits, parts, {.inhabited = Known::kYes, .min_length = count + rest});
}

std::vector<Edge> Patterns::derive_hex_digits(Id pattern) {
  Id left = operands(pattern)[0] - 1;
  Id after[16] = {};
  Edges values = from_words<Edge>(operands(pattern).subspan(1));
  for_each_block(values, 4 * left, [&](Id first, Id last, Edges inside) {
    std::fill(after + first, after + last + 1, hex_digits(left, inside));
  });
  std::vector<Edge> derived;
  for (Id digit = 0; digit < 10; ++digit)
    push_edge(derived, '0' + digit, '0' + digit, after[digit]);
  for (Id a : {'A', 'a'}) {
    for (Id digit = 0; digit < 6; ++digit)
      push_edge(derived, a + digit, a + digit, after[10 + digit]);
  }
  return derived;
}

}  // namespace psc
