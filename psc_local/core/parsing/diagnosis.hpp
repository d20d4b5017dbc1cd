// Says where a text goes wrong, and what could have come there.
#pragma once

#include "parsing/syntax.hpp"

namespace psc {

struct Mismatch {
  size_t offset;  // Of the first bad byte, or the text's length if it is only unfinished.
  std::vector<std::string> expected;
};

// These need the grammar's own syntax, not complete tables.
std::vector<std::string> expected_labels(Syntax& syntax, ReadingsView readings);
bool matches(Syntax& syntax, std::string_view text);
std::optional<Mismatch> first_mismatch(Syntax& syntax, std::string_view text);

}  // namespace psc
