hotlu_library(hotlu_formats
  SOURCES byte_source.cpp byte_stream.cpp cell_parser.cpp cells.cpp chunks.cpp container.cpp
          dense_text.cpp element_type.cpp file_io.cpp hdf5.cpp hdf5_attributes.cpp
          hdf5_data_set.cpp hdf5_readers.cpp hpl_dat.cpp input_copies.cpp input_file.cpp labels.cpp
          mat.cpp mat_layout.cpp matrix_file.cpp matrix_market.cpp matrix_writer.cpp npy.cpp
          npy_header.cpp octave_text.cpp open_reader.cpp output_file.cpp rounding.cpp sparse.cpp
          sparse_npz.cpp table_head.cpp text_line.cpp text_reader.cpp unpack.cpp
          unsupported.cpp words.cpp
  USES fmt::fmt ZLIB::ZLIB PkgConfig::HOTLU_ARCHIVE PkgConfig::HOTLU_HDF5 PkgConfig::HOTLU_LZF
       hotlu_matio)
