# Only the program links this, so that the library's users need no UCX.
hotlu_library(hotlu_ucx SOURCES ucx_transport.cpp ucx_worker.cpp USES hotlu PkgConfig::HOTLU_UCX)
