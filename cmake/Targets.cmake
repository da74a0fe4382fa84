# The compiler settings that every target of the project shares.
function(hotlu_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion
                         -Wno-missing-field-initializers $<$<BOOL:${HOTLU_WERROR}>:-Werror>)
  if(HOTLU_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${HOTLU_SANITIZE} -fno-sanitize-recover=all)
    target_link_options(${target} PUBLIC -fsanitize=${HOTLU_SANITIZE})
  endif()
endfunction()

# hotlu_library(name SOURCES a.cpp ... USES target ...): one folder's code. USES names all that it
# may link against, which is how the build holds the layers apart.
function(hotlu_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
  add_library(${name} STATIC ${ARG_SOURCES})
  hotlu_configure(${name})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
endfunction()

# hotlu_layer(name SOURCES a.cpp ... USES target ...): a folder whose objects go into the library.
# Its files may include only from the layers that it USES, and from those below them.
function(hotlu_layer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
  file(RELATIVE_PATH folders ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  foreach(used IN LISTS ARG_USES)
    get_property(below GLOBAL PROPERTY HOTLU_FOLDERS_${used})
    list(APPEND folders ${below})
  endforeach()
  set_property(GLOBAL PROPERTY HOTLU_FOLDERS_${name} ${folders})
  set_property(GLOBAL APPEND PROPERTY HOTLU_OBJECTS $<TARGET_OBJECTS:${name}>)
  file(GLOB files CONFIGURE_DEPENDS *.hpp *.cpp)
  add_custom_command(OUTPUT includes.checked DEPENDS ${files} VERBATIM
    COMMAND ${CMAKE_COMMAND} "-DALLOWED=$<JOIN:${folders},$<COMMA>>" "-DFILES=$<JOIN:${files},$<COMMA>>"
            -P ${PROJECT_SOURCE_DIR}/cmake/CheckIncludes.cmake
    COMMAND ${CMAKE_COMMAND} -E touch includes.checked)
  add_library(${name} OBJECT ${ARG_SOURCES} includes.checked)
  hotlu_configure(${name})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
endfunction()

# hotlu_test(name SOURCES a_test.cpp ... USES target ... [LABEL job]): a GoogleTest program.
# Tests labelled `unit` start no MPI job, and also run under the sanitizers.
function(hotlu_test name)
  cmake_parse_arguments(ARG "" "LABEL" "SOURCES;USES" ${ARGN})
  if(NOT ARG_LABEL)
    set(ARG_LABEL unit)
  endif()
  add_executable(${name} ${ARG_SOURCES})
  hotlu_configure(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_compile_definitions(${name} PRIVATE HOTLU_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                             HOTLU_BINARY_DIR="${PROJECT_BINARY_DIR}")
  # Optimizing GoogleTest's macros costs more than running them.
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE ${ARG_USES} GTest::gtest_main GTest::gmock)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES LABELS ${ARG_LABEL} TIMEOUT 300)
  add_dependencies(${ARG_LABEL}_tests ${name})
endfunction()
