file(GLOB fleet_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.c)
add_executable(bench_fleet ${fleet_sources})
target_link_libraries(bench_fleet PRIVATE bench_servers)
