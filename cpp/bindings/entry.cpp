// Gives the module the name of the build of the core that it is linked with.
#include <Python.h>

extern "C" PyObject* PyInit__core();

PyMODINIT_FUNC HSREG_ENTRY() { return PyInit__core(); }
