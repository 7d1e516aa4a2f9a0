add_library(bench_support STATIC support/figures.c support/process.c)
target_include_directories(bench_support PUBLIC .)
target_compile_definitions(bench_support PUBLIC _GNU_SOURCE)
add_library(bench_servers STATIC support/core.c support/crowd.c support/homes.c support/postgres.c
  support/server.c support/subscribers.c)
set_property(SOURCE support/core.c PROPERTY COMPILE_DEFINITIONS
  RUN_KAMAILIO="${PROJECT_SOURCE_DIR}/tests/harness/run_kamailio.bash")
target_link_libraries(bench_servers PUBLIC bench_support mcxsec_programs)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(mcxsec_bench ${sources})
target_link_libraries(mcxsec_bench PRIVATE
  bench_support example_storage wolfssl_peer mcxsec_internals PkgConfig::libsrtp Threads::Threads)

# A part that needs tools of its own has a folder, with its rules in part.cmake.
file(GLOB parts CONFIGURE_DEPENDS */part.cmake)
foreach(part ${parts})
  include(${part})
endforeach()
