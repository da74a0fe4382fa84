// For libraries that are preloaded in front of the BLAS or MPI.
#pragma once

#include <dlfcn.h>

/// The function of this name that the program would have called without this library.
#define REAL(name)                                                                       \
  ([] {                                                                                  \
    static const auto real = reinterpret_cast<decltype(&name)>(dlsym(RTLD_NEXT, #name)); \
    return real;                                                                         \
  }())
