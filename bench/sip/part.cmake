add_executable(bench_sip ${CMAKE_CURRENT_LIST_DIR}/main.c)
target_link_libraries(bench_sip PRIVATE bench_servers)
