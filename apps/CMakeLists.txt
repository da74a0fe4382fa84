add_subdirectory(formats)
add_subdirectory(model)
add_subdirectory(launcher)
add_subdirectory(cli)
