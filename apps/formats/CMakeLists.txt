hotlu_library(hotlu_formats
  SOURCES byte_stream.cpp dense_text.cpp foreign.cpp hpl_dat.cpp input_file.cpp matrix_file.cpp
          matrix_market.cpp matrix_writer.cpp npy.cpp npy_header.cpp output_file.cpp posix.cpp
          spool.cpp text_reader.cpp words.cpp
  USES fmt::fmt ZLIB::ZLIB)
