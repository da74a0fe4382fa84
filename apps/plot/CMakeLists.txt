hotlu_library(hotlu_plot SOURCES chart.cpp svg.cpp USES fmt::fmt)
