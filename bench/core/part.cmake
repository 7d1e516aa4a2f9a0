add_executable(bench_core ${CMAKE_CURRENT_LIST_DIR}/main.c)
target_link_libraries(bench_core PRIVATE bench_servers)
