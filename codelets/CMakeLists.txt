hotlu_layer(hotlu_codelets
            SOURCES codelets.cpp constant_tiles.cpp local_lu.cpp local_matrix.cpp
                    local_product.cpp seals.cpp tile_columns.cpp
            USES hotlu_kernels hotlu_runtime)
