hotlu_library(hotlu_formats
  SOURCES binary_array.cpp byte_stream.cpp container.cpp dense_text.cpp file_io.cpp hdf5.cpp
          hdf5_library.cpp hdf5_readers.cpp hpl_dat.cpp input_copies.cpp input_file.cpp mat.cpp
          matrix_file.cpp matrix_market.cpp matrix_writer.cpp npy.cpp
          octave_text.cpp open_reader.cpp output_file.cpp rounding.cpp sparse_npz.cpp table_head.cpp
          table_line.cpp table_rows.cpp text_reader.cpp utf8_decoder.cpp words.cpp
  USES fmt::fmt ZLIB::ZLIB PkgConfig::HOTLU_ARCHIVE PkgConfig::HOTLU_HDF5 PkgConfig::HOTLU_LZF
       hotlu_matio)
