// Gives the memory address of a vector's data as hexadecimal text, so that Python can read the
// vector in place.
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
#include <inttypes.h>
#include <stdio.h>

static SEXP address_of(SEXP vector) {
  const void* data = isReal(vector) ? (const void*)REAL_RO(vector) : INTEGER_RO(vector);
  char text[32];
  snprintf(text, sizeof text, "%" PRIxPTR, (uintptr_t)data);
  return mkString(text);
}

void R_init_hsreg(DllInfo* library) {
  static const R_CallMethodDef routines[] = {{"address_of", (DL_FUNC)(void (*)(void))address_of, 1},
                                             {NULL, NULL, 0}};
  R_registerRoutines(library, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
}
