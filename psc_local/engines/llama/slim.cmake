# Read into llama.cpp's own CMake project by run.py, to compile it in much less time.

# The binding forces the cached setting on, but a plain variable hides it. Only images need it.
if(NOT LLAVA_BUILD)
  set(LLAMA_BUILD_COMMON OFF)
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 14)
  add_compile_options(-U__AMX_INT8__)  # it miscompiles these kernels: see amx.py
endif()

# Code that loads models and lays out graphs needs little optimising. The kernels keep all of it,
# and what else runs for each token keeps nearly all.
function(psc_spare_cold_code)
  set(hot llama-batch llama-context llama-grammar llama-kv-cache llama-sampler llama-vocab unicode)
  list(TRANSFORM hot REPLACE ".+" "${PROJECT_SOURCE_DIR}/src/\\0.cpp")
  set(cold ggml-backend-meta ggml-opt)
  list(TRANSFORM cold REPLACE ".+" "${PROJECT_SOURCE_DIR}/ggml/src/\\0.cpp")
  set_source_files_properties(${cold} TARGET_DIRECTORY ggml-base PROPERTIES COMPILE_OPTIONS -Og)
  # GCC 12 crashes on a header that was precompiled at another level.
  set_source_files_properties(${hot} TARGET_DIRECTORY llama
                              PROPERTIES COMPILE_OPTIONS -O2 SKIP_PRECOMPILE_HEADERS ON)
  target_compile_options(llama PRIVATE -Og)
  target_precompile_headers(llama PRIVATE <algorithm> <cmath> <functional> <map> <memory> <set>
                            <sstream> <string> <unordered_map> <unordered_set> <vector>)
endfunction()

if(NOT MSVC)
  cmake_language(DEFER CALL psc_spare_cold_code)
endif()
