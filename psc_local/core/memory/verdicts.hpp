// Whole texts under a memory: what parsing/diagnosis does without one.
#pragma once

#include "parsing/diagnosis.hpp"

namespace psc {

class Tracker;
struct Strand;

// These need the grammar's own syntax, with marks, and not complete tables.
std::vector<std::string> expected_labels(Tracker& tracker, const std::vector<Strand>& strands);
bool matches_marked(Syntax& syntax, std::string_view text);
std::optional<Mismatch> first_mismatch_marked(Syntax& syntax, std::string_view text);
// For a grammar that starts with a container: whether it has any text.
bool can_write_any(Syntax& syntax);

}  // namespace psc
