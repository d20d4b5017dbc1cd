// The tables of a built classifier as little-endian 32-bit words; docs/classifier-format.md has the
// layout. Reading checks every index, so that no input can make a matcher read out of bounds.
#pragma once

#include "matching/matcher.hpp"

namespace psc {

std::vector<uint32_t> write_tables(const Syntax& syntax, const TokenTerminals& token_terminals,
                                   const BuiltDfa& dfa);

// An engine with the vocabulary and budget of `unbuilt`. Throws FormatError.
std::shared_ptr<Engine> read_tables(std::string_view bytes, std::shared_ptr<Engine> unbuilt);

}  // namespace psc
