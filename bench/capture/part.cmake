add_executable(bench_capture ${CMAKE_CURRENT_LIST_DIR}/main.c)
target_link_libraries(bench_capture PRIVATE bench_support mcxsec_programs)
