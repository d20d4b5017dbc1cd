// A checked view of a caller's array of 32-bit numbers.
#pragma once

#include <cstring>
#include <span>

#include "bindings/bindings.hpp"
#include "matching/logits.hpp"

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <numpy/ndarraytypes.h>

namespace psc {

// The words of an ordinary writable NumPy row, or nothing. Asking NumPy for a Buffer would take a
// tenth of a step.
inline std::span<uint32_t> plain_row(PyObject* object) {
  static PyTypeObject* ndarray = nullptr;
  if (PyTypeObject* type = Py_TYPE(object); type != ndarray) {
    if (type->tp_flags & Py_TPFLAGS_HEAPTYPE || std::strcmp(type->tp_name, "numpy.ndarray"))
      return {};
    ndarray = type;
  }
  auto* array = reinterpret_cast<PyArrayObject*>(object);
  if (PyArray_NDIM(array) != 1 || PyArray_TYPE(array) != NPY_INT32 || !PyArray_ISCARRAY(array))
    return {};
  return {static_cast<uint32_t*>(PyArray_DATA(array)), size_t(PyArray_DIM(array, 0))};
}

class Buffer {
 public:
  enum Type { kInt32, kFloat32 };

  Buffer(PyObject* object, const char* name, Type type, int dimensions, bool writable) {
    if (PyObject_GetBuffer(object, &view_, PyBUF_RECORDS_RO)) {
      PyErr_Clear();
      refuse(name, "must be a NumPy array (for a tensor, pass tensor.numpy())");
    }
    const char* fault = find_fault(type, dimensions, writable);
    if (!fault) return;
    PyBuffer_Release(&view_);
    refuse(name, fault);
  }
  Buffer(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  size_t rows() const { return size_t(view_.shape[0]); }
  size_t columns() const { return size_t(view_.shape[view_.ndim - 1]); }
  uint32_t* words(size_t row = 0) const {
    return reinterpret_cast<uint32_t*>(static_cast<char*>(view_.buf) + ptrdiff_t(row) * stride(0));
  }
  Logits logits() const { return {static_cast<float*>(view_.buf), columns(), stride(0) / 4}; }

 private:
  [[noreturn]] static void refuse(const char* name, const char* fault) {
    throw std::invalid_argument(std::string(name) + " " + fault);
  }

  // ctypes leaves out the strides of its contiguous arrays.
  ptrdiff_t stride(int axis) const {
    if (view_.strides) return view_.strides[axis];
    return axis + 1 == view_.ndim ? 4 : ptrdiff_t(4 * columns());
  }

  const char* find_fault(Type type, int dimensions, bool writable) const {
    const char* format = view_.format ? view_.format : "B";
    format += *format == '<' || *format == '=' || *format == '@';
    char code = *format && !format[1] && view_.itemsize == 4 ? *format : '?';
    if (type == kFloat32 && code != 'f') return "must hold float32";
    if (type == kInt32 && (code | 0x20) != 'i' && (code | 0x20) != 'l') return "must hold int32";
    if (view_.ndim != dimensions)
      return dimensions == 1 ? "must have one axis" : "must have two axes";
    if (writable && view_.readonly) return "must be writable";
    if (type == kInt32 && columns() > 1 && stride(dimensions - 1) != 4) return "must be contiguous";
    if (view_.len && (reinterpret_cast<uintptr_t>(view_.buf) | uintptr_t(stride(0))) % 4)
      return "must be aligned";
    return nullptr;
  }

  Py_buffer view_;
};

}  // namespace psc
