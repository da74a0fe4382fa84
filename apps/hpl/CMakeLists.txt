hotlu_library(hotlu_hpl SOURCES matrix.cpp printout.cpp USES hotlu_formats fmt::fmt)
