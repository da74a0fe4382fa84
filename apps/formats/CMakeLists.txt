hotlu_library(hotlu_formats
  SOURCES byte_source.cpp byte_stream.cpp cells.cpp container.cpp dense_text.cpp
          element_type.cpp unsupported.cpp hdf5.cpp hdf5_data_set.cpp hpl_dat.cpp input_file.cpp mat.cpp
          mat_layout.cpp matrix_file.cpp matrix_market.cpp matrix_writer.cpp npy.cpp npy_header.cpp
          octave_text.cpp open_reader.cpp output_file.cpp file_io.cpp sparse.cpp sparse_npz.cpp
          input_copies.cpp labels.cpp text_reader.cpp unpack.cpp words.cpp
  USES fmt::fmt ZLIB::ZLIB PkgConfig::HOTLU_ARCHIVE PkgConfig::HOTLU_HDF5 PkgConfig::HOTLU_LZF
       hotlu_matio)
