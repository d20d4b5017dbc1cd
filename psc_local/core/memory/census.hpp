// How many texts a pattern has, which is how many different keys or items it can supply.
#pragma once

#include "lexing/patterns.hpp"

namespace psc {

// `most` if there are that many or more.
Id count_texts(Patterns& patterns, Id pattern, Id most);
// All of them, in UTF-8. The pattern must have few.
std::vector<std::string> list_texts(Patterns& patterns, Id pattern);

}  // namespace psc
