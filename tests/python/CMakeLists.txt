file(GLOB modules CONFIGURE_DEPENDS *_test.py)
foreach(path ${modules})
  get_filename_component(module ${path} NAME_WE)
  add_test(NAME python.${module} COMMAND ${HOTLU_PYTHON} -B ${path})
  set_tests_properties(python.${module} PROPERTIES LABELS job TIMEOUT 300 ENVIRONMENT
    "HOTLU_PROGRAM=$<TARGET_FILE:hotlu_cli>;PYTHONPATH=${PROJECT_SOURCE_DIR}/apps/python")
endforeach()
