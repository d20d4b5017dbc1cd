#include "bindings/bindings.hpp"
#include "common.hpp"

namespace psc {
namespace {

void set_error(const char* name, const char* message) {
  nb::object errors = nb::steal(PyImport_ImportModule("psc_local.errors"));
  nb::object type = errors ? nb::steal(PyObject_GetAttrString(errors.ptr(), name)) : nb::object();
  if (type) PyErr_SetString(type.ptr(), message);
}

void translate(const std::exception_ptr& exception, void*) {
  try {
    std::rethrow_exception(exception);
  } catch (const LimitError& error) {
    set_error("LimitError", error.what());
  } catch (const DeadEndError& error) {
    set_error("DeadEndError", error.what());
  } catch (const FormatError& error) {
    set_error("ClassifierError", error.what());
  } catch (const std::invalid_argument& error) {
    set_error("InputError", error.what());
  }
}

}  // namespace

void raise_in_python() noexcept {
  try {
    translate(std::current_exception(), nullptr);
  } catch (nb::python_error& error) {
    error.restore();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_RuntimeError, error.what());
  }
}

}  // namespace psc

NB_MODULE(_core, module) {
  // Objects that daemon threads or module caches hold at exit are no leaks worth a warning.
  nanobind::set_leak_warnings(false);
  nanobind::register_exception_translator(psc::translate);
  psc::bind_grammar(module);
  psc::bind_memory(module);
  psc::bind_matcher(module);
  psc::bind_engine(module);
  psc::bind_sampler(module);
}
