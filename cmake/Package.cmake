# `cpack` in the build folder makes one Debian package of the program and the library.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The hotlu contributors")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "hotlu solves dense linear systems with StarPU and MPI. When a process dies, a checksum
takes its place and the factorization goes on. This package holds the hotlu command,
a static and a shared library with C and C++ headers, and a Fortran module.")

set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)  # This also has ldconfig run after the installation.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# What dpkg-shlibdeps cannot see: mpirun, and that the serial OpenBLAS is not safe from threads.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, libopenblas0-pthread")
# Needed only to build programs with the library.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "g++, libgf-complete-dev, libhwloc-dev, libopenblas-pthread-dev, libopenmpi-dev, libstarpu-dev, pkgconf")

include(CPack)
