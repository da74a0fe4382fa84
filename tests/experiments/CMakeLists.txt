# Debian's NumPy belongs to Debian's Python, which need not be the first on the PATH.
find_program(HOTLU_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB modules CONFIGURE_DEPENDS *_test.py)
foreach(path ${modules})
  get_filename_component(module ${path} NAME_WE)
  add_test(NAME experiments.${module} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
           COMMAND ${HOTLU_PYTHON} -B -m unittest tests/experiments/${module}.py)
  set_tests_properties(experiments.${module} PROPERTIES LABELS unit TIMEOUT 300)
endforeach()
