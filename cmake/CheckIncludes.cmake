# cmake -DALLOWED=folder,... -DFILES=file,... -P CheckIncludes.cmake
# Fails if a file includes a header of the project from outside the allowed folders.
string(REPLACE "," "|" allowed "${ALLOWED}")
string(REPLACE "," ";" files "${FILES}")
foreach(file IN LISTS files)
  file(STRINGS ${file} includes REGEX "^ *# *include *(\"|<(apps|codelets|ft|kernels|runtime|tests)/)")
  list(FILTER includes EXCLUDE REGEX "[\"<](hotlu|hotlu/detail|${allowed})/[^/]*[\">]")
  if(includes)
    message(FATAL_ERROR "${file} includes from a layer that is not below its own: ${includes}")
  endif()
endforeach()
