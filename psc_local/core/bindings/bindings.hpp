// The Python module. Every value that comes from Python is checked here, and nowhere below.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <string_view>

namespace psc {

namespace nb = nanobind;

void bind_grammar(nb::module_& module);
void bind_engine(nb::module_& module);
void bind_matcher(nb::module_& module);
void bind_memory(nb::module_& module);
void bind_sampler(nb::module_& module);

// Sets the Python error for the exception that is being handled.
void raise_in_python() noexcept;

inline std::string_view view(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

inline void expect(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

}  // namespace psc
