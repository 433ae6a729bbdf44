# Unoptimised, most of a file's compile time goes on standard headers; this parses them once.
function(sojourn_precompile)
  target_precompile_headers(sojourn_core PRIVATE
    <algorithm> <array> <cmath> <complex> <functional> <memory> <numeric> <optional> <span>
    <sstream> <stdexcept> <string> <thread> <vector>)
  file(GLOB kernels cpp/src/simulation/kernels_*.cpp)  # they have flags of their own
  set_source_files_properties(${kernels} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
endfunction()
cmake_language(DEFER CALL sojourn_precompile)
