// Tells which build of the core this processor can run, without loading either.
#include <Python.h>

namespace {

PyObject* has_avx2(PyObject*, PyObject*) {
#if defined(__x86_64__) && defined(__GNUC__)
  return PyBool_FromLong(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#else
  Py_RETURN_FALSE;
#endif
}

PyMethodDef methods[] = {{"has_avx2", has_avx2, METH_NOARGS, nullptr}, {}};
PyModuleDef module = {PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModule_Create(&module); }
