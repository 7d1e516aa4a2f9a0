add_executable(bench_kms ${CMAKE_CURRENT_LIST_DIR}/main.c ${CMAKE_CURRENT_LIST_DIR}/load.c)
target_link_libraries(bench_kms PRIVATE bench_servers)
