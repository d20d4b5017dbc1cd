// The matcher and the functions on masks. The two calls made for every token bypass nanobind's
// dispatch, which would cost as much as the work itself.
#include "bindings/buffer.hpp"
#include "matching/matcher.hpp"

namespace psc {
namespace {

using namespace nb::literals;

[[noreturn]] void refuse_dead_end() {
  throw DeadEndError("no token of the vocabulary can continue the text under this grammar");
}

// On any failure the row allows nothing.
void fill_row(Matcher& matcher, uint32_t* row, size_t size) {
  size_t words = matcher.trie().mask_words();
  try {
    if (size < words) {
      throw std::invalid_argument("a row needs " + std::to_string(words) + " words, not " +
                                  std::to_string(size));
    }
    const Mask& mask = matcher.mask();
    if (mask.empty()) refuse_dead_end();
    mask.write(row, words);
    std::fill(row + words, row + size, 0);
  } catch (...) {
    std::fill_n(row, size, 0);
    throw;
  }
}

std::span<const uint32_t> scratch_row(Matcher& matcher) {
  static std::vector<uint32_t> row;
  row.resize(matcher.trie().mask_words());
  fill_row(matcher, row.data(), row.size());
  return row;
}

Matcher& matcher_of(PyObject* self) {
  expect(nb::inst_ready(self), "matchers come from Constraint.matcher()");
  return *nb::inst_ptr<Matcher>(self);
}

// An integer that is no token's id becomes kNone.
Id token_of(PyObject* number) {
  int overflow = 0;
  long long token = PyLong_AsLongLongAndOverflow(number, &overflow);
  if (token == -1 && PyErr_Occurred()) throw nb::python_error();
  return token < 0 || token > kNone ? kNone : Id(token);
}

PyObject* fill_bitmask(PyObject* self, PyObject* row) noexcept try {
  if (auto words = plain_row(row); !words.empty()) {
    fill_row(matcher_of(self), words.data(), words.size());
  } else {
    Buffer buffer(row, "the row", Buffer::kInt32, 1, true);
    fill_row(matcher_of(self), buffer.words(), buffer.columns());
  }
  Py_RETURN_NONE;
} catch (...) {
  raise_in_python();
  return nullptr;
}

PyObject* advance(PyObject* self, PyObject* token) noexcept try {
  Id id = token_of(token);
  return Py_NewRef(matcher_of(self).advance(id) ? Py_True : Py_False);
} catch (...) {
  raise_in_python();
  return nullptr;
}

PyMethodDef hot_methods[] = {{"fill_bitmask", fill_bitmask, METH_O,
                              "Write the mask: token t is bit t % 32 of word t // 32."},
                             {"advance", advance, METH_O,
                              "Take a token; False, with nothing changed, if it is not allowed."},
                             {}};
PyType_Slot matcher_slots[] = {{Py_tp_methods, hot_methods}, {}};

void mask_logits(Matcher& matcher, nb::handle logits) {
  Buffer buffer(logits.ptr(), "the logits", Buffer::kFloat32, 1, true);
  expect(buffer.columns() >= matcher.trie().size(), "there are fewer logits than tokens");
  auto row = scratch_row(matcher);
  apply_mask(buffer.logits(), row.data(), row.size());
}

size_t allowed_count(Matcher& matcher) {
  size_t count = 0;
  if (matcher.mask().empty()) return 0;
  for (uint32_t word : scratch_row(matcher)) count += std::popcount(word);
  return count;
}

void fill_bitmasks(nb::handle matchers, nb::handle rows) {
  nb::tuple held(matchers);
  Buffer buffer(rows.ptr(), "the rows", Buffer::kInt32, 2, true);
  expect(buffer.rows() >= held.size(), "there are fewer rows than matchers");
  for (size_t row = 0; row < held.size(); ++row) {
    nb::handle matcher = held[row];
    if (matcher.is_none()) {
      std::fill_n(buffer.words(row), buffer.columns(), ~0u);
    } else {
      expect(nb::isinstance<Matcher>(matcher), "each entry must be a matcher or None");
      fill_row(matcher_of(matcher.ptr()), buffer.words(row), buffer.columns());
    }
  }
}

void apply_bitmask(nb::handle logits, nb::handle row) {
  Buffer scores(logits.ptr(), "the logits", Buffer::kFloat32, 1, true);
  Buffer mask(row.ptr(), "the row", Buffer::kInt32, 1, false);
  apply_mask(scores.logits(), mask.words(), mask.columns());
}

}  // namespace

void bind_matcher(nb::module_& module) {
  nb::class_<Matcher>(module, "Matcher", nb::type_slots(matcher_slots))
      .def("mask_logits", mask_logits)
      .def("allows",
           [](Matcher& self, nb::handle token) {
             Id id = token_of(token.ptr());
             return id < self.trie().size() && self.mask().allows(id);
           })
      .def("is_complete", &Matcher::is_complete)
      .def("is_finished", &Matcher::is_finished)
      .def(
          "rollback",
          [](Matcher& self, int64_t count) {
            expect(count >= 0, "cannot roll back a negative number of tokens");
            self.rollback(size_t(count));
          },
          "n"_a = 1)
      .def("reset", [](Matcher& self) { self.rollback(self.token_count()); })
      .def("fork", [](const Matcher& self) { return new Matcher(self); })
      .def("token_count", &Matcher::token_count)
      .def("allowed_count", allowed_count)
      .def(
          "forced_bytes",
          [](Matcher& self, size_t limit) {
            std::string forced = self.forced_bytes(limit);
            return nb::bytes(forced.data(), forced.size());
          },
          "limit"_a = 256)
      .def("shortest_completion", &Matcher::shortest_completion)
      .def("expected_terminals", &Matcher::expected_terminals)
      .def("stack_depth_read", &Matcher::stack_depth_read);

  module.def("fill_bitmasks", fill_bitmasks, "matchers"_a, "rows"_a);
  module.def("apply_bitmask", apply_bitmask, "logits"_a, "row"_a);
  module.def("vector_instructions", vector_instructions);
}

}  // namespace psc
