# Sets `levels` (those to build), `host_level` (the best of them that runs here), `least_level`,
# `quick_level` and `flags_<level>`.

if(MSVC)
  set(flags_avx2 /arch:AVX2 /fp:contract)
  set(flags_avx512 /arch:AVX512 /fp:contract)
else()
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
endif()

set(known_levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND known_levels avx2 avx512)
endif()

set(cpu_level baseline)
if(NOT CMAKE_CROSSCOMPILING AND avx2 IN_LIST known_levels)
  file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/cpu_level.cpp"
       "#include <cstdio>\n#include \"${PROJECT_SOURCE_DIR}/cpp/runtime/vector_level.hpp\"\n"
       "int main() { std::fputs(admm::best_vector_level(), stdout); }\n")
  try_run(cpu_ran cpu_compiled "${CMAKE_CURRENT_BINARY_DIR}"
          "${CMAKE_CURRENT_BINARY_DIR}/cpu_level.cpp" RUN_OUTPUT_VARIABLE cpu_answer)
  if(cpu_compiled AND cpu_answer IN_LIST known_levels)
    set(cpu_level ${cpu_answer})
  endif()
endif()

if(ADMM_CORE_LEVELS STREQUAL "all")
  set(levels ${known_levels})
elseif(ADMM_CORE_LEVELS STREQUAL "best" OR (ADMM_CORE_LEVELS STREQUAL "host" AND ADMM_CORE_SANITIZE))
  set(levels ${cpu_level})  # such a build never leaves this machine
elseif(ADMM_CORE_LEVELS STREQUAL "host")
  set(levels baseline ${cpu_level})
else()
  set(levels baseline ${ADMM_CORE_LEVELS})
endif()
list(REMOVE_DUPLICATES levels)
foreach(level IN LISTS levels)
  if(NOT level IN_LIST known_levels)
    message(FATAL_ERROR "ADMM_CORE_LEVELS names ${level}; this platform has: ${known_levels}")
  endif()
endforeach()

foreach(level IN LISTS known_levels)
  if(level IN_LIST levels)
    set(host_level ${level})
  endif()
  if(level STREQUAL cpu_level)
    break()
  endif()
endforeach()
# Beside this CPU's own level, the baseline is only a fallback, and is built in less time.
set(quick_level "")
if(ADMM_CORE_LEVELS STREQUAL "host" AND NOT host_level STREQUAL "baseline" AND NOT MSVC AND NOT ADMM_CORE_SANITIZE)
  set(quick_level baseline)
endif()
list(GET levels 0 least_level)
message(STATUS "Vector levels: ${levels}")
