set(here ${CMAKE_CURRENT_LIST_DIR})
add_executable(health_log ${here}/log.c)
target_link_libraries(health_log PRIVATE mcxsec_programs PkgConfig::cmocka)
register(health_log health_log)
