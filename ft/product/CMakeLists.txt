hotlu_layer(hotlu_product USES hotlu_checkpoint
            SOURCES column_scales.cpp matrix_product.cpp missed_steps.cpp product_check.cpp
                    stored_matrix.cpp)
